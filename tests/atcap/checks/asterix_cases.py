"""Faults in ASTERIX, in bytes written out from the specifications."""

from tests.atcap.checks.planting import TOD, datagram, new_adsb, planter, plot, plots, timed_pcap
from tests.blocks import block, north, old_adsb, tod
from tests.support import SAMPLES, udp_pcap

CASES = []
planted = planter(CASES)
MAP = ["--map", str(SAMPLES / "map")]
CONTROLLER, NORTH, EAST, WEST = 10, 11, 12, 14  # their SICs in the sample map
# NORTH is at 49.9, 2.3 and EAST at 48.7, 4.6. Each sees to 70 NM, and to 110 NM above 6,000 ft.
BETWEEN, AT_NORTH, BEYOND_NORTH = (49.3, 3.4), (49.8, 2.5), (50.9, 1.5)


def among_plots(payload):
    """The payload is frame 13."""
    return udp_pcap([*plots(12), payload, *plots(12)])


@planted("asterix-block-length", [13], "asterix.len")
def overlong_block(faulty):
    return among_plots(plots(1)[0][: -1 if faulty else None])


@planted("asterix-structure", [13], "cat048.i240")
def short_item(faulty):
    return among_plots(block(48, plot()[: -1 if faulty else None]))


@planted("asterix-spare-frn", [13], "cat017.fspec")
def spare_frn(faulty):
    fspec = b"\xe1\x01\xc0" if faulty else b"\xe1\x01\x80"  # FRN 16 is spare
    return among_plots(block(17, fspec + bytes([8, 11, 8, 12, 111, 3])))


@planted("asterix-no-edition-fits", [], "cat048")
def private_edition(faulty):
    return udp_pcap([block(48, plot() + (b"\xff" if faulty else b""))] * 12)


@planted("asterix-unknown-category", [], "cat199")
def military_category(faulty):
    return among_plots(block(199 if faulty else 48, plot()))


@planted("asterix-empty-block", [13], "cat048")
def empty_block(faulty):
    return among_plots(block(48) if faulty else block(48, plot()))


@planted("asterix-missing-source", [13], "cat048.i010")
def no_source_in_second_record(faulty):
    return among_plots(block(48, plot(), b"\x60" + tod(TOD) + b"\0" if faulty else plot()))


@planted("asterix-out-of-range", [13], "cat034.i030")
def end_of_the_day(faulty):
    return b"".join(plots(12)) + block(34, north(86400 if faulty else 86400 - 1 / 128))


@planted("asterix-out-of-range", [13], "cat017.i045.lat")
def beyond_the_pole(faulty):
    return among_plots(message(10, NORTH, EAST, address=1, position=(90 + faulty / 1000, 0)))


@planted("asterix-unassigned-value", [13], "cat017.i000")
def unassigned_type(faulty):
    return among_plots(message(99 if faulty else 0, NORTH, EAST))


@planted("asterix-beyond-edition", [13], "cat048.i170.extra")
def third_status_octet(faulty):
    track = b"\xe1\x12\x01\x02" + tod(TOD) + b"\0" + b"\0\x07"
    return among_plots(block(48, track + (b"\x01\x01\0" if faulty else b"\x01\0")))


@planted("asterix-spare-bits", [13], "cat017.i240.spare")
def spare_bit(faulty):
    return among_plots(message(10, NORTH, EAST, address=1, status=0x80 | faulty))


@planted("asterix-time-offset", [13], "cat034")
def local_time(faulty):
    return among_plots(block(34, north(TOD + 3600 * faulty)))


@planted("asterix-older-edition", [])
def older_edition(faulty):
    return udp_pcap([block(21, (old_adsb if faulty else new_adsb)(TOD))] * 12)


def versions(*entries, sic=2):
    return block(242, bytes([0xE0, 1, sic]) + tod(TOD) + bytes([len(entries), *sum(entries, ())]))


def without_item(fspec, rest):
    return lambda faulty: among_plots(
        block(242, bytes([fspec]) + rest) if faulty else versions((48, 1, 32))
    )


planted("cat242-missing-item", [13], "cat242.i010")(without_item(0x60, tod(TOD) + b"\1\x30\1\x20"))
planted("cat242-missing-item", [13], "cat242.i140")(without_item(0xA0, b"\1\2\1\x30\1\x20"))
planted("cat242-missing-item", [13], "cat242.i550")(without_item(0xC0, b"\1\2" + tod(TOD)))


@planted("cat242-empty-list", [13], "cat242.i550")
def no_versions(faulty):
    return among_plots(versions() if faulty else versions((48, 1, 32)))


@planted("cat242-version-range", [13], "cat242.i550.main")
def main_version(faulty):
    return among_plots(versions((48, 1, 32), (199, 99 + faulty, 0)))


@planted("cat242-version-range", [13], "cat242.i550.sub")
def sub_version(faulty):
    return among_plots(versions((48, 1, 32), (199, 1, 99 + faulty)))


@planted("cat242-long-fspec", [13], "cat242")
def two_octet_fspec(faulty):
    record = versions((48, 1, 32))[3:]
    return among_plots(block(242, b"\xe1\0" + record[1:] if faulty else record))


@planted(
    "cat242-edition-contradicted", list(range(2, 12)), "cat021", also=["asterix-older-edition"]
)
def old_data_as_new(faulty):
    record = (old_adsb if faulty else new_adsb)(TOD, sic=7)
    return udp_pcap([versions((21, 2, 7), sic=7), *[block(21, record)] * 12])


@planted(
    "cat242-edition-contradicted", [2], "cat048",
    also=["asterix-older-edition", "asterix-beyond-edition"],
)  # fmt: skip
def octets_of_a_later_edition(faulty):
    # I020 got its third octet in 1.31.
    descriptor = block(48, b"\xe0\x01\x02" + tod(TOD) + b"\x01\x01\x00")
    return udp_pcap([versions((48, 1, 27 if faulty else 32)), descriptor])


@planted("cat242-unlisted-category", [14], "cat034")
def unlisted(faulty):
    report = versions((48, 1, 32)) if faulty else versions((48, 1, 32), (34, 1, 29))
    return udp_pcap([report, *plots(12), block(34, north(TOD)), block(34, north(TOD, sic=3))])


@planted("cat242-two-editions", [1], "cat021")
def two_editions_or_one_twice(faulty):
    report = versions((21, 2, 6) if faulty else (21, 2, 7), (21, 2, 7), sic=8)
    return udp_pcap([report, *[block(21, new_adsb(TOD))] * 12])


@planted("cat242-unknown-edition", [13], "cat048")
def future_edition(faulty):
    return among_plots(versions((48, 9 if faulty else 1, 32)))


@planted("cat242-intermediate-edition", [13], "cat199")
def draft_edition(faulty):
    return among_plots(versions((48, 1, 32), (199, 0 if faulty else 1, 5)))


def message(
    kind, sender, receiver, nodes=None, address=None, drn=None, seconds=None, position=None,
    level=None, status=None, addresses=None, state=None, without=(),
):  # fmt: skip
    """A CAT017 block from SAC 8, with what its type needs but for the FRNs in `without`."""
    if kind == 0 and nodes is None:
        nodes = [NORTH]
    if kind == 10:
        seconds, position = TOD if seconds is None else seconds, position or BETWEEN

    def number(value, size, scale=1):
        return None if value is None else (round(value * scale) % 256**size).to_bytes(size)

    def listed(entries, spell):
        return None if entries is None else bytes([len(entries)]) + b"".join(map(spell, entries))

    by_frn = {
        1: bytes([8, sender]), 2: bytes([8, receiver]), 3: bytes([kind]),
        4: listed(nodes, lambda sic: bytes([8, sic])), 5: number(address, 3), 6: number(drn, 2),
        7: number(seconds, 3, 128),
        8: position and b"".join(number(degrees, 3, 2**23 / 180) for degrees in position),
        10: number(level, 2, 4), 13: number(status, 1),
        14: listed(addresses, lambda each: number(each, 3)), 15: number(state, 1),
    }  # fmt: skip
    items = {frn: item for frn, item in by_frn.items() if item is not None and frn not in without}
    fspec = bytearray([1] * ((max(items) - 1) // 7) + [0])
    for frn in items:
        fspec[(frn - 1) // 7] |= 0x80 >> (frn - 1) % 7
    return block(17, bytes(fspec), *items.values())


def cluster(*messages, after=30, step=0.1):
    """Messages (None for one left out), then a sign of life from every node to every other."""
    nodes = CONTROLLER, NORTH, EAST, WEST
    sent = [(n * step, each) for n, each in enumerate(filter(None, messages))]
    end = sent[-1][0] + after
    alive = [(end, message(0, one, other)) for one in nodes for other in nodes if one != other]
    return timed_pcap((seconds, datagram(payload)) for seconds, payload in sent + alive)


def unless(faulty, payload):
    return None if faulty else payload


@planted("cat017-zero-track-status", [1], "cat017.i240")
def zero_status(faulty):
    return cluster(message(10, NORTH, EAST, address=1, status=0 if faulty else 0x40))


@planted("cat017-flight-level", [1], "cat017.i050.alt")
def too_high(faulty):
    return cluster(message(10, NORTH, EAST, address=1, level=1267.5 + faulty / 4))


@planted("cat017-cancel-without-drn", [2], "cat017.i221")
def cancel_without_drn(faulty):
    return cluster(
        message(10, NORTH, EAST, address=1, drn=5),
        message(22, EAST, NORTH, address=1, drn=unless(faulty, 5)),
    )


@planted("cat017-cancel-without-drn", [3], "cat017.i221")
def cancel_with_another_drn(faulty):
    tracks = [message(10, NORTH, EAST, address=1, drn=drn) for drn in (5, 6)]
    return cluster(*tracks, message(22, EAST, NORTH, address=1, drn=7 if faulty else 5), step=10)


@planted("cat017-cancel-without-drn", [3], "cat017.i221")
def cancel_after_the_duplicate_has_left(faulty):
    tracks = [message(10, NORTH, EAST, address=1, drn=drn) for drn in (5, 5 if faulty else None)]
    return cluster(*tracks, message(22, EAST, NORTH, address=1))


@planted("cat017-stop-without-drn", [2], "cat017.i221")
def stop_without_drn(faulty):
    return cluster(
        message(10, NORTH, EAST, address=1, drn=5),
        message(21, EAST, NORTH, address=1, drn=unless(faulty, 5)),
        message(23, NORTH, EAST, address=1),
    )


STOP = message(21, EAST, NORTH, address=1)
STOPPED = message(23, NORTH, EAST, address=1)


@planted("cat017-stop-unacknowledged", [1], "cat017.i000")
def another_aircraft_acknowledged(faulty):
    return cluster(STOP, STOP, message(23, NORTH, EAST, address=1 + faulty))


@planted("cat017-stop-unacknowledged", [1], "cat017.i000")
def another_node_acknowledges(faulty):
    return cluster(STOP, message(23, WEST if faulty else NORTH, EAST, address=1))


@planted("cat017-stop-unacknowledged", [1], "cat017.i000")
def only_a_much_later_stop_acknowledged(faulty):
    frames = [(0, STOP), (1, unless(faulty, STOPPED)), (600, STOP), (601, STOPPED)]
    return timed_pcap((seconds, datagram(payload)) for seconds, payload in frames if payload)


@planted("cat017-stop-unacknowledged", [2], "cat017.i000")
def stop_in_a_raw_file(faulty):
    tracks = [message(10, NORTH, EAST, address=2, seconds=s) for s in (86399, 9 if faulty else 1)]
    return tracks[0] + STOP + tracks[1]


@planted("cat017-stop-unacknowledged", [1], "cat017.i000")
def stop_unless_the_capture_ends(faulty):
    return cluster(STOP, after=6 if faulty else 4)


@planted("exchange-one-sided", [1], "cat017.i000")
def stop_to_a_silent_node(faulty):
    return cluster(
        message(21, EAST, 13, address=1), unless(faulty, message(23, 13, EAST, address=1))
    )


@planted("exchange-not-judged", [1], "cat017.i000", also=["asterix-structure"])
def acknowledgement_damaged(faulty):
    return cluster(STOP, block(17, STOPPED[3:-1]) if faulty else STOPPED)


@planted("exchange-not-judged", [1], "cat017.i000")
def no_times_at_all(faulty):
    return STOP + message(0 if faulty else 23, NORTH, EAST, address=1)


def move(station, state):
    return message(110, CONTROLLER, station, state=state)


def moved(station, state):
    return message(111, station, CONTROLLER, state=state)


@planted("cat017-state-unacknowledged", [2], "cat017.i360")
def one_of_two_stations_silent(faulty):
    return cluster(move(NORTH, 3), move(EAST, 3), moved(NORTH, 3), unless(faulty, moved(EAST, 3)))


@planted("cat017-state-not-adopted", [2], "cat017.i360")
def another_state(faulty):
    return cluster(move(NORTH, 0x83), moved(NORTH, 1 if faulty else 3))


def segment(kind, sender=NORTH, receiver=EAST):
    return message(kind, sender, receiver, addresses=[])


@planted("cat017-segments-unfinished", [2], "cat017.i000")
def no_final_segment(faulty):
    return cluster(segment(30), segment(30), unless(faulty, segment(31)), segment(33, EAST, NORTH))


@planted("cat017-segments-unfinished", [2], "cat017.i000")
def no_final_reply(faulty):
    return cluster(segment(31), segment(32, EAST, NORTH), unless(faulty, segment(33, EAST, NORTH)))


@planted("cat017-segments-unfinished", [10], "cat017.i000")
def long_series_unless_the_capture_ends(faulty):
    return cluster(*[segment(30)] * 10, step=1, after=6 if faulty else 1)


@planted("cat017-segments-unanswered", [1], "cat017.i000")
def no_reply(faulty):
    return cluster(segment(31), unless(faulty, segment(33, EAST, NORTH)))


@planted("cat017-missing-item", [1], "cat017.i220")
def track_of_nobody(faulty):
    return cluster(message(10, NORTH, EAST, address=unless(faulty, 1)))


@planted("cat017-missing-item", [1], "cat017.i045")
def track_of_nowhere(faulty):
    return cluster(message(10, NORTH, EAST, address=1, without=[8] if faulty else []))


@planted("cat017-missing-item", [1], "cat017.i140")
def track_of_no_time(faulty):
    return cluster(message(10, NORTH, EAST, address=1, without=[7] if faulty else []))


@planted("cat017-missing-item", [1], "cat017.i350")
def no_node_list(faulty):
    return cluster(message(0, NORTH, EAST, without=[4] if faulty else []))


@planted("cat017-missing-item", [1], "cat017.i350")
def empty_node_list(faulty):
    return cluster(message(0, NORTH, EAST, nodes=[] if faulty else [NORTH]))


@planted("cat017-missing-item", [1], "cat017.i210")
def no_address_list(faulty):
    return cluster(message(33, NORTH, EAST, addresses=unless(faulty, [])))


@planted("map-unknown-node", [1], "cat017.i010", MAP)
def unknown_sender(faulty):
    return cluster(message(0, 99 if faulty else NORTH, EAST))


@planted("map-unknown-node", [1], "cat017.i012", MAP)
def unknown_receiver(faulty):
    return cluster(message(0, NORTH, 99 if faulty else EAST))


@planted("map-unknown-node", [1], "cat017.i350", MAP)
def unknown_node_listed(faulty):
    return cluster(message(0, NORTH, EAST, nodes=[NORTH, 99 if faulty else EAST]))


@planted("map-invalid-state", [1], "cat017.i360", MAP)
def undefined_centralised_state(faulty):
    return cluster(move(NORTH, 64 + faulty), moved(NORTH, 1 if faulty else 64))


@planted("map-invalid-state", [1], "cat017.i360", MAP)
def state_of_a_fifth_station(faulty):
    return cluster(message(0, NORTH, EAST, state=17 if faulty else 15))


@planted("map-no-fallback", [2], "cat017.i360", MAP)
def state_without_the_station(faulty):
    return cluster(move(WEST, 64), moved(WEST, 64 if faulty else 8))


@planted("map-controller-drn", [1], "cat017.i221", MAP)
def controller_drn(faulty):
    return cluster(message(10, CONTROLLER if faulty else NORTH, EAST, address=1, drn=5))


@planted("map-outside-coverage", [1], "cat017.i045", MAP)
def outside_the_senders_coverage(faulty):
    where = BEYOND_NORTH if faulty else BETWEEN
    return cluster(message(10, EAST, NORTH, address=1, position=where, level=300))


@planted("map-outside-coverage", [1], "cat017.i045", MAP)
def under_the_receivers_coverage(faulty):
    level = 30 if faulty else 90
    return cluster(message(10, NORTH, EAST, address=1, position=AT_NORTH, level=level))


@planted("map-outside-coverage", [1], "cat017.i045", MAP)
def outside_unless_coasted(faulty):
    status = 0x40 if faulty else 0x80
    return cluster(message(10, EAST, NORTH, address=1, position=BEYOND_NORTH, status=status))
