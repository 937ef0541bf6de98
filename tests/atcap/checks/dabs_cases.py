"""Faults in DABS surveillance messages."""

from dissectors.dabs.layers.reports import (
    DabsAtcrbsCdSubstitution,
    DabsAtcrbsReport,
    DabsCdSubstitution,
    DabsMap,
    DabsReport,
    DabsRtqc,
)
from dissectors.dabs.packings import encode
from tests.atcap.checks.planting import planter
from tests.support import udp_pcap

CASES = []
planted = planter(CASES)
REPORT = DabsReport(address="A1B2C3", range=42.5, azimuth=90, altitude=35000)
LOW, HIGH = 2, 3


def among_reports(*messages, packing="dabs16", idles=None):
    """The messages are in frame 13."""
    sound = [encode([REPORT], packing)] * 12
    return udp_pcap([*sound, encode(messages, packing, idles), *sound], port=5000)


@planted("dabs-parity", [13])
def even_parity(faulty):
    return among_reports(DabsReport(bad_parity=[3] if faulty else []))


@planted("dabs-alignment", [13])
def stray_bits(faulty):
    sound = encode([REPORT], "dabs")
    between = b"\x55" if faulty else b""
    return udp_pcap([*[sound] * 12, sound + between + sound, *[sound] * 12], port=5000)


@planted("dabs-length", [13])
def five_words(faulty):
    return among_reports(DabsReport(word_count=5) if faulty else REPORT, packing="dabs")


@planted("dabs-unassigned-format", [13])
def unassigned_radar_format(faulty):
    return among_reports(DabsCdSubstitution(radar_format=0b111 if faulty else 0b100))


@planted("dabs-impossible-value", [13])
def impossible_at_a_seam(faulty):
    sound = [encode([REPORT], "dabs")] * 12
    line = encode([DabsReport(address="000001", altitude=-77300 if faulty else 35000)], "dabs")
    return udp_pcap([*sound, line[:8], line[8:], *sound], port=5000)


@planted("dabs-missing-idle", [13], also=["dabs-length"])
def back_to_back(faulty):
    line = "0001111111111"
    words = "".join(f"{word:013b}" for word in REPORT.line_words())
    line += words + ("" if faulty else line) + words + line
    line += "0001111111111" * (-(len(line) // 13) % 8)
    sound = [encode([REPORT], "dabs")] * 12
    return udp_pcap([*sound, int(line, 2).to_bytes(len(line) // 8), *sound], port=5000)


@planted("dabs-spare-bits", [13], "dabs.spare")
def spare_bit(faulty):
    return among_reports(DabsReport(spare=int(faulty)))


@planted("dabs-rtqc-range", [13], "dabs.range")
def rtqc_elsewhere(faulty):
    return among_reports(DabsRtqc(range=1.125 if faulty else 1))


def with_altitude_bits(bits):
    """Frame 13 has a report whose last word is those twelve bits, with odd parity."""
    word = (bits << 1 | ~bits.bit_count() & 1).to_bytes(2)
    sound = encode([REPORT], "dabs16")
    at = sound.index(REPORT.line_words()[-1].to_bytes(2))
    other = encode([DabsReport(address="000001", altitude=35000)], "dabs16")
    return udp_pcap([*[sound] * 12, other[:at] + word + other[at + 2 :], *[sound] * 12], port=5000)


@planted("dabs-impossible-altitude", [13], "dabs.altitude")
def below_the_lowest_altitude(faulty):
    return with_altitude_bits(0x800 | (773 if faulty else 12))


@planted("dabs-impossible-altitude", [13], "dabs.altitude")
def above_the_highest_altitude(faulty):
    return with_altitude_bits(1267 + faulty)


@planted("dabs-relay-without-altitude", [13], "dabs.mode_c")
def relayed_all_call(faulty):
    return among_reports(DabsReport(relay=1, altitude=None if faulty else 100), DabsReport())


@planted("dabs-substitution-mode3a", [13], "dabs.mode3a_present")
def substitution_with_a_reply(faulty):
    return among_reports(DabsAtcrbsCdSubstitution(mode3a="1200", mode3a_present=int(faulty)))


@planted("dabs-substitution-reinforced", [13], "dabs.reinforced")
def radar_reinforced_by_radar(faulty):
    return among_reports((DabsCdSubstitution if faulty else DabsReport)(reinforced=1))


@planted("dabs-rtqc-not-test", [13], "dabs.test")
def live_rtqc(faulty):
    return among_reports(DabsRtqc(test=int(not faulty)))


@planted("dabs-emergency-flag", [13], "dabs.code_7700")
def unflagged_emergency(faulty):
    return among_reports(DabsAtcrbsReport(mode3a="7700", code_7700=int(not faulty)))


@planted("dabs-emergency-flag", [13], "dabs.code_7600")
def flag_without_its_code(faulty):
    return among_reports(DabsAtcrbsReport(mode3a="7601" if faulty else "7600", code_7600=1))


@planted("dabs-map-range", [13], "dabs.range_stop")
def backwards(faulty):
    return among_reports(DabsMap(range=20, range_stop=10 if faulty else 30))


def scan(variation, first, marks=None, intervals=128, wet=range(20, 29)):
    """The weather of one scan, which begins at interval `first`; the third marks the end."""
    sent = range(first, intervals, 3)
    spans = [(n, 10, 20) for n in sent if n in wet]
    if first == 0 if marks is None else marks:
        spans.append((sent[-1], 0, 0))
    return [
        DabsMap(variation=variation, azimuth=n * 360 / intervals, range=start, range_stop=stop)
        for n, start, stop in spans
    ]


def series(variation, order=(2, 1, 0), **options):
    return [scan(variation, first, **options) for first in order]


def weather(*scans):
    """Each scan is a frame."""
    payloads = [encode([REPORT] * 4 + messages, "dabs16") for messages in scans]
    return udp_pcap(payloads, port=5000, step=4)


@planted("dabs-weather-interlace", [5], "dabs.azimuth")
def scans_swapped(faulty):
    return weather(*series(LOW), *series(HIGH, (1, 2, 0) if faulty else (2, 1, 0)), *series(LOW))


@planted("dabs-weather-interlace", [6], "dabs.azimuth")
def scan_repeated(faulty):
    order = (2, 1, 1, 0) if faulty else (2, 1, 0)
    return weather(*series(LOW, intervals=256), *series(HIGH, order, intervals=256))


@planted("dabs-weather-interlace", [6], "dabs.azimuth")
def scan_left_out(faulty):
    return weather(*series(LOW), *series(HIGH, (2, 0) if faulty else (2, 1, 0)), *series(LOW))


@planted("dabs-weather-interlace", [4], "dabs.azimuth")
def clear_series_left_out(faulty):
    return weather(*series(LOW), *([] if faulty else series(HIGH, wet=())), *series(LOW))


@planted("dabs-weather-interlace", [5], "dabs.azimuth")
def other_variations_beside_a_fixed_map(faulty):
    fixed = [DabsMap(variation=0, azimuth=azimuth, range=5, range_stop=6) for azimuth in (10, 11)]
    second = series(2, (1, 2, 0) if faulty else (2, 1, 0))
    return weather(*(fixed + each for each in series(1)), *second, *series(1))


@planted("dabs-weather-boundary", [7], "dabs.azimuth")
def no_marker(faulty):
    return weather(*series(LOW), *series(HIGH, marks=False if faulty else None), *series(LOW))
