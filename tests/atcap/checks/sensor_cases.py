"""Records that lack an item or have one too many, and reports that cannot be true."""

import math

from dissectors.asterix.catalogue import record_class
from dissectors.dabs.layers.reports import DabsReport
from dissectors.dabs.packings import encode
from tests.atcap.checks.planting import TOD, datagram, planter, timed_pcap
from tests.blocks import block, north, tod
from tests.support import udp_pcap

CASES = []
planted = planter(CASES)
NM, KNOT = 1852, 1852 / 3600
NM_A_DEGREE = 60.04  # on a sphere of the earth's mean radius


def record(category, **items):
    """A block from SAC 1, SIC 2. Items are given as bytes; None leaves one out."""
    items = {"i010": b"\1\2", **items}
    (slots,) = record_class(category).profiles.values()
    frns = [n for n, slot in enumerate(slots) if slot and items.get(slot.name) is not None]
    assert len(frns) == sum(item is not None for item in items.values())
    fspec = bytearray([1] * (frns[-1] // 7) + [0])
    for frn in frns:
        fspec[frn // 7] |= 0x80 >> frn % 7
    return block(category, bytes(fspec), *(items[slots[frn].name] for frn in frns))


NOW, Z = tod(TOD), bytes  # Z(n) is n zeros
SOUND = {
    "surface report": (10, {"i000": b"\1", "i020": Z(1), "i140": NOW}),
    "surface status": (10, {"i000": b"\3", "i140": NOW, "i550": Z(1)}),
    "multilateration status": (19, {"i000": b"\2", "i140": NOW, "i550": Z(1)}),
    "multilateration": (20, {"i020": Z(1), "i140": NOW}),
    "ads-b": (21, {"i040": Z(1), "i080": b"\0\0\1", "i090": Z(1), "i073": NOW}),
    "ads-b position": (21, {"i040": Z(1), "i080": Z(3), "i090": Z(1), "i130": Z(6), "i073": NOW}),
    "ads-b velocity": (21, {"i040": Z(1), "i080": Z(3), "i090": Z(1), "i160": Z(4), "i072": NOW}),
    "ads-b precise": (21, {"i040": Z(1), "i080": Z(3), "i090": Z(1), "i076": Z(4), "i075": NOW}),
    "station status": (23, {"i000": b"\1", "i070": NOW, "i100": Z(1)}),
    "service status": (23, {"i000": b"\2", "i070": NOW, "i015": b"\2", "i101": Z(2), "i110": Z(1)}),
    "north": (34, {"i000": b"\1", "i030": NOW, "i041": b"\2\0"}),
    "sector": (34, {"i000": b"\2", "i030": NOW, "i020": Z(1)}),
    "filter": (34, {"i000": b"\3", "i110": b"\1"}),
    "strobe": (34, {"i000": b"\4", "i100": Z(8)}),
    "plot": (48, {"i140": NOW, "i020": b"\x40", "i040": b"\1\0\0\0"}),
    "roll-call": (48, {"i140": NOW, "i020": b"\xa0", "i040": Z(4), "i220": Z(3), "i230": Z(2)}),
    "track": (48, {"i140": NOW, "i020": Z(1), "i161": Z(2), "i170": Z(1)}),
    "system track": (62, {"i040": Z(2), "i070": NOW, "i080": Z(1)}),
}


def changed(rule, kind, item, value, field=None):
    category, items = SOUND[kind]

    def make(faulty):
        sound = record(category, **items)
        return udp_pcap(
            [*[sound] * 12, record(category, **items | {item: value} if faulty else items)]
        )

    make.__name__ = f"{kind} {item}"
    planted(rule, [13], f"cat{category:03}.{field or item}")(make)


for kind, needed in {
    "surface report": "i000 i020 i140", "surface status": "i550", "multilateration status": "i550",
    "multilateration": "i020 i140", "ads-b": "i040 i080 i090", "ads-b velocity": "i072",
    "ads-b precise": "i075", "station status": "i070 i100", "service status": "i015 i101 i110",
    "north": "i030", "sector": "i020 i030", "filter": "i000 i110", "strobe": "i100",
    "plot": "i020 i040 i140", "roll-call": "i220 i230", "track": "i161 i170",
    "system track": "i040 i070 i080",
}.items():  # fmt: skip
    for item in needed.split():
        changed("asterix-missing-item", kind, item, None)
changed("asterix-missing-item", "ads-b position", "i073", None, "i071")
changed("asterix-forbidden-item", "surface report", "i550", Z(1))
changed("asterix-forbidden-item", "surface status", "i161", Z(2))
changed("asterix-forbidden-item", "north", "i020", Z(1))
changed("asterix-forbidden-item", "sector", "i041", b"\2\0")
changed("asterix-forbidden-item", "strobe", "i110", b"\1")


@planted("asterix-forbidden-item", [1], "cat048.i030")
def a_warning_of_nothing(faulty):
    return udp_pcap([record(48, **SOUND["plot"][1], i030=b"\1\0" if faulty else b"\1\4")])


@planted("asterix-ambiguous-edition", [], "cat021.i080")
def too_few_items_to_tell_the_edition(faulty):
    return udp_pcap([record(21, **SOUND["ads-b"][1] | {"i073": None if faulty else NOW})] * 12)


@planted("asterix-beyond-stated-range", [1], "cat010.i210.ay")
def acceleration_saturated(faulty):
    quarters = 127 if faulty else 124
    return udp_pcap([record(10, **SOUND["surface report"][1], i210=bytes([0, quarters]))])


def number(value, size):
    return None if value is None else (round(value) % 256**size).to_bytes(size)


def radar(
    seconds, miles, azimuth=90, level=100, knots=None, heading=90, xy=None, address=1, track=None,
    code=None, garbled=False,
):  # fmt: skip
    """A CAT048 report, as its time and block."""
    return seconds, record(
        48, i140=tod((TOD + seconds) % 86400), i020=b"\x40",
        i040=number(miles * 256, 2) + number(azimuth / 360 * 2**16, 2),
        i042=xy and number(xy[0] * 128, 2) + number(xy[1] * 128, 2), i070=number(code, 2),
        i090=None if level is None else number(level * 4 + 0x4000 * garbled, 2),
        i200=knots and number(knots / 3600 * 2**14, 2) + number(heading / 360 * 2**16, 2),
        i220=number(address, 3), i161=number(track, 2), i170=track and Z(1),
    )  # fmt: skip


def tracker(seconds, lat, lon=0, knots=None, level=None, climb=None, y=None, track=1):
    """A CAT062 report of a flight to the north."""
    return seconds, record(
        62, i070=tod((TOD + seconds) % 86400), i040=number(track, 2), i080=Z(1),
        i105=number(lat / 180 * 2**25, 4) + number(lon / 180 * 2**25, 4),
        i100=None if y is None else Z(3) + number(y * 2, 3),
        i185=knots and Z(2) + number(knots * KNOT * 4, 2), i136=level and number(level * 4, 2),
        i220=climb and number(climb / 6.25, 2),
    )  # fmt: skip


def capture(reports):
    return timed_pcap((seconds, datagram(payload)) for seconds, payload in reports)


def scans(count):
    """Times, and the miles flown by then at 360 kt."""
    return [(4 * scan, 0.4 * scan) for scan in range(count)]


@planted("wrong-scale", None, "cat048.i200")
def speed_in_knots_for_metres_a_second(faulty):
    knots = 360 * KNOT if faulty else 360
    return capture(radar(t, 30 + flown, knots=knots) for t, flown in scans(80))


@planted("wrong-scale", None, "cat048.i042")
def cartesian_position_doubled(faulty):
    return capture(radar(t, 30 + d, xy=((30 + d) * (1 + faulty), 0)) for t, d in scans(30))


@planted("wrong-scale", None, "cat062.i100")
def plane_against_latitudes(faulty):
    metres = NM / (1 + faulty)
    return capture(tracker(t, 45 + d / NM_A_DEGREE, y=d * metres) for t, d in scans(80))


@planted("wrong-scale", None, "cat062.i220")
def climb_against_levels(faulty):
    climb = 3000 / (4 if faulty else 1)
    return capture(tracker(t, 45, level=10 + t / 2, climb=climb) for t, _ in scans(80))


@planted("velocity-mismatch", None, "cat048.i200")
def heading_from_the_east(faulty):
    heading = 0 if faulty else 90
    return capture(radar(t, 30 + flown, knots=360, heading=heading) for t, flown in scans(30))


@planted("velocity-mismatch", [1], "cat010.i202")
def components_swapped(faulty):
    east, nothing = number(30 * 4, 2), Z(2)
    polar = number(30 / NM * 2**14, 2) + b"\x40\0"
    cartesian = nothing + east if faulty else east + nothing
    return udp_pcap([record(10, **SOUND["surface report"][1], i200=polar, i202=cartesian)])


@planted("velocity-lapse", None, "cat062.i185")
def wrong_for_a_minute_or_for_a_turn(faulty):
    def knots(seconds):
        return -360 if 100 <= seconds < (160 if faulty else 112) else 360

    return capture(tracker(t, 45 + d / NM_A_DEGREE, knots=knots(t)) for t, d in scans(400))


@planted("position-mismatch", [1], "cat048.i042")
def x_and_y_swapped(faulty):
    return capture([radar(0, 30, xy=(0, 30) if faulty else (30, 0))])


@planted("position-mismatch", [1], "cat048.i042")
def too_near_or_the_ground_range(faulty):
    ground = math.sqrt(10**2 - (40000 * 0.3048 / NM) ** 2)
    return capture([radar(0, 10, level=400, xy=(ground - 2 * faulty, 0))])


@planted("position-jump", [3, 4], "cat048.i040")
def one_report_on_the_other_side(faulty):
    return capture(radar(t, 30 + d, 270 if faulty and t == 8 else 90) for t, d in scans(6))


@planted("position-jump", [2], "cat048.i040")
def across_the_radar_low_or_overhead(faulty):
    level = 10 if faulty else 360
    return capture([radar(0, 6, 90, level), radar(4, 6, 270, level)])


@planted("position-jump", [2], "cat048.i040")
def a_track_or_its_number_used_again(faulty):
    first = radar(0, 30, address=None, track=5, code=0o1234)
    return capture([first, radar(4, 90, address=None, track=5, code=0o1234 if faulty else 0o7000)])


@planted("position-jump", [2], "cat048.i040")
def an_address_or_none(faulty):
    return capture([radar(0, 30, address=int(faulty)), radar(4, 90, address=int(faulty))])


@planted("position-jump", [2], "cat062.i105")
def over_the_date_line_at_midnight(faulty):
    midnight = 86400 - TOD
    east = -179 if faulty else -179.999
    return capture([tracker(midnight - 2, 10, 179.999), tracker(midnight + 2, 10, east)])


@planted("position-jump", [13], "dabs.range")
def a_dabs_target_leaps(faulty):
    ranges = [*[42.5] * 12, 142.5 if faulty else 43]
    lines = (encode([DabsReport(address="A1B2C3", range=r)], "dabs16") for r in ranges)
    return timed_pcap((4 * n, datagram(line, port=5000)) for n, line in enumerate(lines))


@planted("position-stray", [201], "cat062.i105")
def a_lone_position_in_the_antarctic(faulty):
    usual = [tracker(0, 41 + track / 100, track=track) for track in range(200)]
    return capture([*usual, tracker(0, -71 if faulty else 46, track=200)])


@planted("position-stray", [201], "cat062.i105")
def far_off_unless_the_traffic_is_worldwide(faulty):
    usual = [tracker(0, 41, 0 if faulty else track - 100, track=track) for track in range(200)]
    return capture([*usual, tracker(0, -71, track=200)])


@planted("level-jump", [2], "cat048.i090")
def level_leaps_or_is_garbled(faulty):
    return capture([radar(0, 30, level=100), radar(4, 30, level=200, garbled=not faulty)])


@planted("level-jump", [2], "cat048.i090")
def level_leaps_or_time_passes(faulty):
    return capture([radar(0, 30, level=100), radar(4 if faulty else 60, 30, level=200)])


@planted("impossible-speed", [1], "cat048.i200")
def too_fast(faulty):
    return capture([radar(0, 30, knots=2010 if faulty else 1990)])


@planted("impossible-speed", [1], "cat062.i185")
def too_fast_in_components(faulty):
    return capture([tracker(0, 45, knots=-2010 if faulty else -1990)])


@planted("impossible-climb", [1], "cat062.i220")
def too_steep(faulty):
    return capture([tracker(0, 45, climb=-169_000 if faulty else -59_000)])


@planted("address-in-two-places", list(range(2, 9)), "cat048.i220")
def two_aircraft_with_one_address(faulty):
    pairs = ([radar(t, 30), radar(t + 2, 30, 270, address=2 - faulty)] for t, _ in scans(4))
    return capture(report for pair in pairs for report in pair)


@planted("address-in-two-places", [2], "cat048.i220")
def two_tracks_apart_or_a_split(faulty):
    return capture([radar(0, 30, track=1), radar(0, 40 if faulty else 30.2, track=2)])


@planted("time-backwards", [3], "cat048.i140")
def clock_set_back_or_a_late_report(faulty):
    times = [0, 20, 0 if faulty else 16, 4 if faulty else 24]
    return capture((0, radar(t, 30, address=None)[1]) for t in times)


@planted("time-backwards", [2], "cat048.i140")
def an_old_time_unless_it_ends_a_track(faulty):
    end = record(48, **SOUND["track"][1])
    return capture([radar(20, 30), (20, radar(0, 30)[1] if faulty else end)])


@planted("time-backwards", [2], "cat034.i030")
def north_before_north_or_midnight(faulty):
    return b"".join(block(34, north(t)) for t in (86398, 86394 if faulty else 2))


@planted("time-backwards", [2], "cat034.i030")
def one_sensor_or_two(faulty):
    return block(34, north(100)) + block(34, north(50, sic=2 if faulty else 3))
