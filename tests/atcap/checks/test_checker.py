"""`atcap check` as a whole: its output, its options, healthy traffic and bad input."""

import io
import json
import math
import pickle
import random

import dpkt
import pytest

from atcap.checks.checker import Checker
from atcap.checks.cidin_links import Links
from atcap.checks.ledger import Ledger
from atcap.checks.plausibility.judge import Plausibility
from atcap.checks.rules import RULES
from atcap.checks.uplinks import Uplinks
from captures import tcp
from captures.diagnoses import Diagnoses
from dissectors.cidin.layers import ldf
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings
from dissectors.vocabulary import Integer
from tests.atcap.checks import asterix_cases, cidin_cases, input_cases, sensor_cases
from tests.atcap.checks.cidin_cases import delivered, down, link, up, uplink
from tests.atcap.checks.planting import plot, plots
from tests.blocks import block, tod
from tests.corrections import without
from tests.support import SAMPLES, pcap, saved, udp_frame, udp_pcap

NO_SOURCE = block(48, b"\x60" + tod(80000) + b"\0")
SPARE_BIT = asterix_cases.message(10, 11, 12, address=1, status=0x81)


@pytest.fixture
def check(atcap, tmp_path):
    """The JSON verdict on a path or some bytes, with the exit code and the rules broken."""

    def run(given, *options):
        path = saved(tmp_path, given) if isinstance(given, bytes) else given
        result = atcap("check", path, "-T", "json", *options)
        verdict = json.loads(result.out)
        return {**verdict, "code": result.code, "rules": [f["rule"] for f in verdict["findings"]]}

    return run


def test_json_has_everything_about_a_finding(atcap, tmp_path):
    zero = asterix_cases.message(10, 11, 12, address=1, status=0)
    result = atcap("check", saved(tmp_path, udp_pcap([*plots(3), *[zero] * 20])), "-T", "json")
    assert result.code == 1
    assert json.loads(result.out) == {
        "passed": False, "errors": 1, "warnings": 0, "notes": 0,
        "records": {"cat017": 20, "cat048": 3}, "left_out": {}, "silenced": [],
        "findings": [{
            "rule": "cat017-zero-track-status", "severity": "error", "clause": "I017/240",
            "summary": "The track status is sent although CST and FLT are zero",
            "field": "cat017.i240", "count": 20, "frames": list(range(4, 14)), "file": "",
            "sources": ["8/11"], "text": "cat017.i240 is sent with CST and FLT at 0",
            "left_out": False,
        }],
    }  # fmt: skip


def test_text_puts_errors_first_and_says_what_was_left_out(atcap, tmp_path):
    capture = udp_pcap([SPARE_BIT, *plots(12), block(48, plot()[:-1])])
    lines = atcap("check", saved(tmp_path, capture)).out.splitlines()
    assert [line for line in lines if line and line[0] != " "] == [
        "error    asterix-structure  cat048.i240  1 time",
        "note     asterix-spare-bits  cat017.i240.spare  1 time",
        "Checked 13 records: cat017 1, cat048 12.",
        "Left out: asterix-structure (1).",
        "1 error, 0 warnings, 1 note.",
    ]
    assert "         frame 1; from 8/11" in lines


@pytest.mark.parametrize(
    ("pattern", "left"),
    [
        ("asterix-missing-source", ["asterix-spare-bits"]),
        ("asterix-*", []),
        ("asterix-missing-source,asterix-spare-bits", []),
        ("*:cat017", ["asterix-missing-source"]),
        ("asterix-missing-source:cat048.i010", ["asterix-spare-bits"]),
        ("asterix-missing-source:cat034", ["asterix-missing-source", "asterix-spare-bits"]),
    ],
)
def test_rules_can_be_silenced(check, pattern, left):
    verdict = check(udp_pcap([*plots(12), NO_SOURCE, SPARE_BIT]), "--ignore", pattern)
    assert (verdict["rules"], len(verdict["silenced"])) == (left, 2 - len(left))
    assert verdict["code"] == (not verdict["passed"]) == ("asterix-missing-source" in left)


def test_silencing_does_not_hide_what_was_left_out(check):
    verdict = check(udp_pcap([*plots(12), block(199, b"\x80\1\2")]), "--ignore", "*-category")
    assert (verdict["code"], verdict["left_out"]) == (0, {"asterix-unknown-category": 1})


def test_a_mistyped_rule_is_refused(atcap):
    result = atcap("check", SAMPLES / "radar.pcap", "--ignore", "dabs-parrity")
    assert (result.code, result.out) == (2, "")
    assert "did you mean dabs-parity" in result.err


def test_strict_fails_on_warnings_but_not_on_notes(check):
    warned = asterix_cases.unassigned_type(True)
    assert [check(warned)["code"], check(warned, "--strict")["code"]] == [0, 1]
    assert check(asterix_cases.spare_bit(True), "--strict")["code"] == 0


def test_rules_are_listed(atcap):
    assert [line.split()[0] for line in atcap("check", "--list-rules").out.splitlines()] == [*RULES]
    listed = json.loads(atcap("check", "--list-rules", "-T", "json").out)
    assert [rule["name"] for rule in listed] == [*RULES]
    assert atcap("check").code == 2


def test_the_result_goes_to_a_file_but_not_over_an_input(atcap, tmp_path):
    capture, result = saved(tmp_path, udp_pcap(plots(3))), tmp_path / "result.json"
    assert atcap("check", capture, "-T", "json", "-o", result).out == ""
    assert json.loads(result.read_text())["records"] == {"cat048": 3}
    assert atcap("check", capture, "-o", capture).code == 2
    assert capture.read_bytes() == udp_pcap(plots(3))


def test_frames_of_several_inputs_are_not_mixed(check, tmp_path):
    cut = block(48, plot()[:-1])
    first = saved(tmp_path, udp_pcap([*plots(12), NO_SOURCE, cut]), "first\x1b.pcap")
    second = saved(tmp_path, udp_pcap([NO_SOURCE, cut, *plots(12)]), "second.pcap")
    found = [(f["count"], f["frames"], f["file"]) for f in check(first, second)["findings"]]
    name = str(first).replace("\x1b", "\\x1b")
    assert found == [(2, [13], name), (2, [14], name)]


def test_no_exchange_runs_from_one_input_into_the_next(check, tmp_path):
    ending = saved(tmp_path, asterix_cases.cluster(asterix_cases.STOP, after=1), "ending")
    later = saved(tmp_path, asterix_cases.cluster(asterix_cases.move(11, 1), after=60), "later")
    assert check(ending, later)["rules"] == ["cat017-state-unacknowledged"]


def test_each_record_answers_to_the_announcement_before_it(check):
    old = [block(21, asterix_cases.old_adsb(80000, sic=7))] * 12
    reports = [asterix_cases.versions((21, *edition), sic=7) for edition in ((0, 23), (2, 7))]
    verdict = check(udp_pcap([reports[0], *old, reports[1], *old[:2]]))
    (finding,) = (f for f in verdict["findings"] if f["severity"] == "error")
    assert (finding["rule"], finding["frames"]) == ("cat242-edition-contradicted", [15, 16])


def test_a_stated_edition_is_still_held_to_the_announcement(check):
    verdict = check(asterix_cases.old_data_as_new(True), "--edition", "21=0.23")
    assert verdict["rules"] == ["cat242-edition-contradicted"]


def test_categories_outside_part_1_may_lack_a_source(check):
    verdict = check(udp_pcap([block(2, b"\x40\x01")] * 12))
    assert (verdict["records"], verdict["rules"]) == ({"cat002": 12}, [])


def test_copies_are_noted_only_when_dropped(check):
    lans = pcap([udp_frame(each, dst=f"233.252.0.{lan}") for each in plots(12) for lan in (1, 2)])
    assert [check(lans)["rules"], check(lans, "--dedupe")["rules"]] == [[], ["copies-dropped"]]


def test_reassembly_that_gives_up_is_noted(check, monkeypatch):
    late = pcap([input_cases.SEGMENTS[0], *input_cases.SEGMENTS[2:], input_cases.SEGMENTS[1]])
    assert check(late)["rules"] == []
    monkeypatch.setattr(tcp, "REASSEMBLY_LIMIT", 20)
    assert "reassembly-limit" in check(late)["rules"]


def test_ranges_of_a_sites_own_message_are_checked(check):
    tables = ldf.TYPE_NAMES, ldf.LAYOUTS
    declared = ldf.DECLARED.copy()

    class SiteLevel(ldf.LinkDataField):
        type_code = 0x77
        fields_desc = [Integer("site_level", "Level", 8, maximum=9)]

    try:
        found = [check(link(up(f"77 {level:02x}")))["rules"] for level in (9, 10)]
    finally:
        ldf.DECLARED[:] = declared
        for table in tables:
            del table[SiteLevel.type_code]
    assert found == [[], ["cidin-out-of-range"]]


def test_a_diagnosis_without_a_rule_still_surfaces():
    checker = Checker([], Settings())
    checker.reader.diagnoses.error("sun-spots", "the line is drowned", frame=7, count=3)
    (finding,) = checker.finish().findings
    assert (finding.rule, finding.severity, finding.count) == ("sun-spots", "error", 3)
    assert (finding.frames, finding.left_out) == ((7,), True)


def test_an_empty_capture_is_not_called_checked(atcap, check, tmp_path):
    empty = pcap([])
    assert "Nothing was checked." in atcap("check", saved(tmp_path, empty)).out
    verdict = check(empty, "--strict")
    assert (verdict["records"], verdict["rules"]) == ({}, ["no-surveillance-data"])
    assert verdict["code"] == 1


def test_an_unreadable_input_fails_the_verdict_on_the_others(atcap, tmp_path):
    result = atcap("check", SAMPLES / "radar.pcap", tmp_path / "absent", "-T", "json")
    verdict = json.loads(result.out)
    assert (result.code, verdict["passed"]) == (2, False)
    assert [each["rule"] for each in verdict["findings"]] == ["input-unreadable"]
    assert atcap("check", tmp_path / "absent", "-T", "json").out == ""


def test_uplinks_are_paired_with_their_notices():
    capture = link(
        uplink(1, ns=0), uplink(1, ns=0), uplink(2), uplink(3), uplink(4), uplink(5),
        down("31 a1b2c3 12"), delivered(1), down("32 a1b2c3 28"), down("31 a1b2c3 30"),
        up("25 a1b2c3 64 21"), step=1, after=1,
    )  # fmt: skip
    links, uplinks = Links(), Uplinks()
    reader = Reader([io.BytesIO(capture)], Settings(), Diagnoses())
    frames = [frame for chunk in reader for frame in links.add(chunk)]
    assert [frame.frame for frame in frames if frame.repeated] == [2]
    settled = uplinks.add(frames) + uplinks.finish()
    assert [(u.number, u.outcome, None if math.isnan(u.delay) else u.delay) for u in settled] == [
        (1, "delivered", 7), (2, "expired", 6), (3, "rejected", 6), (4, "cancelled", None),
        (5, "open", None),
    ]  # fmt: skip


def test_an_uplink_that_is_delivered_after_its_cancellation_counts_as_delivered(atcap, tmp_path):
    cancellations = [up(f"25 a1b2c3 {each}") for each in ("41 21", "52 21", "63 22")]
    capture = link(uplink(1), uplink(2), uplink(3), *cancellations, delivered(1))
    summary = json.loads(atcap("stats", saved(tmp_path, capture), "-T", "json").out)
    assert summary["cidin"][0]["uplinks"] == {"delivered": 1, "cancelled": 1, "unanswered": 1}


def test_both_directions_in_one_flow_keep_their_own_numbers(check):
    turns = [bytes([a, n << 1, 0x99 if a == 3 else 0x64, 0x80]) for n in range(8) for a in (3, 1)]
    verdict = check(udp_pcap(map(cidin_cases.with_fcs, turns), port=5000))
    assert (verdict["records"], verdict["rules"]) == ({"cidin": 16}, [])


FRMR = "cidin-frame-rejected"  # the DABS scenario shows every type of frame
MAP = ["--map", SAMPLES / "map"]


def test_tracks_are_held_to_the_coverage_of_the_state_in_force(atcap, check, tmp_path):
    wider = (
        '[[coverage]]\nstation = "EAST"\nservices = ["surveillance"]\nrange_nm = 200\nmaps = [2]'
    )
    source = saved(tmp_path, f"{(SAMPLES / 'map.toml').read_text()}\n{wider}".encode(), "wide.toml")
    assert atcap("map", "build", source, "-o", tmp_path / "wide").code == 0
    north, east, far = asterix_cases.NORTH, asterix_cases.EAST, asterix_cases.BEYOND_NORTH
    track = asterix_cases.message(10, east, north, address=1, position=far, level=300)
    wide, narrow = (asterix_cases.message(0, east, north, state=state) for state in (64, 15))
    # Only state 64 reaches the track. Frame 5 is within a scan of the change.
    capture = asterix_cases.cluster(track, wide, track, narrow, track, track, step=10)
    (finding,) = check(capture, "--map", tmp_path / "wide")["findings"]
    assert (finding["rule"], finding["frames"]) == ("map-outside-coverage", [6])


def test_a_stations_extract_does_not_condemn_other_stations_states(atcap, check, tmp_path):
    assert atcap("map", "extract", SAMPLES / "map", "NORTH", "-o", tmp_path / "north").code == 0
    alone, impossible = (asterix_cases.message(0, 12, 14, state=state) for state in (2, 18))
    verdict = check(asterix_cases.cluster(alone, impossible), "--map", tmp_path / "north")
    assert [(f["rule"], f["frames"]) for f in verdict["findings"]] == [("map-invalid-state", [2])]


@pytest.mark.parametrize(("scenario", "options"), [("radar", []), ("cluster", MAP), ("dabs", [])])
def test_simulated_scenarios_check_clean(atcap, check, tmp_path, scenario, options):
    path = tmp_path / "simulated.pcap"
    assert atcap("simulate", scenario, "-w", path, "--seed", 7).code == 0
    for capture in (path, SAMPLES / f"{scenario}.pcap"):
        verdict = check(capture, *options)
        assert verdict["rules"] == ([FRMR] if scenario == "dabs" else [])
        assert sum(verdict["records"].values()) > 100


@pytest.mark.parametrize(("scenario", "options"), [("cluster", MAP), ("dabs", [])])
def test_a_capture_may_start_and_stop_anywhere(check, scenario, options):
    with (SAMPLES / f"{scenario}.pcap").open("rb") as stream:
        packets = list(dpkt.pcap.Reader(stream))
    size = len(packets)
    for start in range(1, size // 2, size // 24):
        part = io.BytesIO()
        writer = dpkt.pcap.Writer(part)
        for seconds, packet in packets[start : size // 2 + start]:
            writer.writepkt(packet, seconds)
        verdict = check(part.getvalue(), *options)
        assert verdict["records"]
        assert set(verdict["rules"]) <= {"starts-mid-stream", "ends-mid-stream", FRMR}, start


@pytest.mark.parametrize(("scenario", "options"), [("radar", []), ("cluster", MAP), ("dabs", [])])
def test_a_damaged_capture_still_gets_a_verdict(check, scenario, options):
    data = bytearray((SAMPLES / f"{scenario}.pcap").read_bytes())
    sound = sum(check(bytes(data), *options)["records"].values())
    for place in random.sample(range(len(data) // 4, len(data)), 400):
        data[place] ^= 1 << random.randrange(8)
    verdict = check(bytes(data), *options)
    assert sound / 5 < sum(verdict["records"].values()) < sound
    assert (verdict["code"], bool(verdict["left_out"])) == (1, True)
    assert set(verdict["rules"]) <= set(RULES)


# The findings of plausibility were each confirmed from the decoded values (model-labelled).
ODD_RECORDINGS = {
    "adsb-021-edition-0.23.ast": (
        "asterix-older-edition asterix-spare-bits position-jump position-stray"
    ),
    "oradis-001-002.pcap": "wrapping",
    "radar-034-048-trailer.pcap": "wrapping asterix-unassigned-value",
    "radar-034-048.rply": "time-backwards",
    "radar-048-mode-s.ast": "position-jump velocity-lapse",
    "surface-010.ast": "asterix-beyond-stated-range",
    "tracker-062-063-065.ff": "address-in-two-places impossible-climb position-jump velocity-lapse",
    "tracker-062-old-edition.pcap": "asterix-no-edition-fits",
    "tracker-062.pcap": "position-jump velocity-lapse",
}


def test_real_recordings_do_not_drown_in_findings(check, recordings):
    paths = [path for path in sorted(recordings.iterdir()) if path.suffix not in (".md", ".json")]
    assert len(paths) >= 13
    for path in paths:
        verdict = check(path)
        assert set(verdict["rules"]) == set(ODD_RECORDINGS.get(path.name, "").split()), path.name
        assert len(verdict["findings"]) <= 5
        assert verdict["code"] == ("old-edition" in path.name)


def test_small_line_captures_pass_unless_they_are_damaged(atcap, recordings):
    folder = recordings.parent / "faults"
    cases = json.loads((folder / "cases.json").read_text())["cases"]
    lines = [case for case in cases if case["file"].startswith("lines/")]
    codes = [
        atcap("check", folder / each["file"], "--strict", *each["args"]).code for each in lines
    ]
    assert codes == [each["exit"] for each in lines] and set(codes) == {0, 1}


def test_a_wrong_scale_in_the_catalogue_is_named(check, recordings):
    with without("cat010-velocity"):
        verdict = check(recordings / "surface-010.ast")
    (finding,) = (each for each in verdict["findings"] if each["rule"] == "wrong-scale")
    assert (finding["field"], verdict["code"]) == ("cat010.i202", 0)
    assert finding["text"] == "cat010.i202 is 1/4 of what cat010.i200 gives"


def test_a_missing_item_cites_its_source(check):
    (finding,) = check(udp_pcap([*plots(12), block(34, b"\xc0\1\2\1")]))["findings"]
    assert (finding["field"], finding["clause"]) == ("cat034.i030", "CAT034, edition 1.26")


def test_memory_holds_only_the_targets_in_view():
    """An hour of traffic in which no target is seen twice, a minute to a chunk."""
    ledger = Ledger()
    plausibility, held = Plausibility(ledger), []
    for minute in range(60):
        addresses = range(1 + 20 * minute, 21 + 20 * minute)
        blocks = b"".join(sensor_cases.radar(60 * minute, 30, address=a)[1] for a in addresses)
        (chunk,) = Reader([io.BytesIO(blocks)], Settings(), Diagnoses())
        plausibility.add(chunk.tables)
        held.append(len(pickle.dumps(plausibility)))
    assert held[5] < held[11] == pytest.approx(held[-1], rel=0.01)
    assert ledger.findings() == []
