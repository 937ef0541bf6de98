"""Every rule. Names are a contract; docs/rules.md shows this table."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from atcap.checks.findings import Finding, Severity
from captures.diagnoses import InputError
from dissectors.columns.names import nearest


@dataclass(frozen=True)
class Rule:
    name: str
    severity: Severity
    clause: str
    summary: str
    left_out: bool = False  # its cases are data that no other rule could look at


def _lost(name: str, clause: str, summary: str) -> Rule:
    return Rule(name, "error", clause, summary, left_out=True)


# fmt: off
INPUT = [
    _lost("input-unreadable", "", "One of several inputs is missing, empty or foreign"),
    _lost("file-cut-short", "", "The file ends inside a packet, block or message"),
    _lost("bytes-skipped", "", "Damaged bytes were passed over"),
    _lost("packet-unreadable", "", "A packet of the capture cannot be read"),
    _lost("bad-hex", "", "A line of text is not hex"),
    _lost("bad-record", "", "A record in JSON cannot be encoded"),
    _lost("snap-length", "", "The capture's snap length cut a payload short"),
    _lost("fragments-missing", "", "A datagram lacks some of its IP fragments"),
    _lost("stream-gap", "", "The capture lacks bytes of a stream"),
    Rule("no-surveillance-data", "warning", "", "An input holds nothing to check"),
    Rule("unknown-link-type", "warning", "", "Packets have a link type that is not read", True),
    Rule("reassembly-limit", "note", "", "TCP reassembly stopped waiting for missing bytes"),
    Rule("other-traffic", "note", "", "Packets are not surveillance data", True),
    Rule("starts-mid-stream", "note", "", "The capture begins inside a message", True),
    Rule("segment-before-start", "note", "",
         "A TCP segment from before the capture's first was left out", True),
    Rule("ends-mid-stream", "note", "", "The capture ends inside a message", True),
    Rule("wrapping", "note", "", "Payloads have a header or trailer, which was skipped"),
    Rule("copies-dropped", "note", "", "Copies from a second LAN were dropped, as asked"),
    Rule("exchange-not-judged", "note", "",
         "A request has no answer, but the capture lost data then, or has no times"),
    Rule("exchange-one-sided", "warning", "",
         "A request has no answer, and nothing at all was captured from the other end"),
]

ASTERIX = [
    _lost("asterix-block-length", "Part 1 4.2.2.1", "LEN disagrees with the bytes that were sent"),
    _lost("asterix-structure", "Part 1 4.2.3, 4.2.4", "The records do not fit their block"),
    _lost("asterix-spare-frn", "Part 1 4.1.4.3", "An FSPEC announces a spare field"),
    _lost("asterix-no-edition-fits", "Part 1 4.1.4.4", "A sender's blocks fit no known edition"),
    _lost("asterix-unknown-category", "Part 1 4.1.1.2", "A category is not known"),
    Rule("asterix-empty-block", "error", "Part 1 4.2.2.1", "A block has no record"),
    Rule("asterix-missing-source", "error", "Part 1 4.2.3.2", "A record has no SAC/SIC"),
    Rule("asterix-out-of-range", "error", "Part 1 4.1.2.2", "A value is outside its range"),
    Rule("asterix-beyond-stated-range", "warning", "Part 1 4.1.2.2",
         "A value is outside the range that its category states"),
    Rule("asterix-missing-item", "warning", "",
         "A record lacks an item that its category or message type must have"),
    Rule("asterix-forbidden-item", "warning", "",
         "A record has an item that its category or message type must not have"),
    Rule("asterix-unassigned-value", "warning", "Part 1 4.1.2.2",
         "A coded value has no meaning in the edition"),
    Rule("asterix-beyond-edition", "warning", "Part 1 4.1.2.2, 4.2.6.3",
         "An item has octets that the edition does not define"),
    Rule("asterix-spare-bits", "note", "CAT242 4.3",
         "Spare bits are set, where zeros are recommended"),
    Rule("asterix-time-offset", "note", "Part 1 5.3.1; CAT242 4.2.1",
         "The time of day is over a minute from the capture time"),
    Rule("asterix-older-edition", "note", "", "A sender was checked in an older edition"),
    Rule("asterix-ambiguous-edition", "note", "",
         "Two editions fit a sender equally well, but read some fields differently"),
]

PLAUSIBILITY = [
    Rule("wrong-scale", "warning", "",
         "A field is off by a constant factor: likely a wrong scale or edition"),
    Rule("velocity-mismatch", "warning", "",
         "A stated velocity disagrees with the target's movement, or with its other form"),
    Rule("position-mismatch", "warning", "", "A record's polar and Cartesian positions disagree"),
    Rule("position-jump", "warning", "", "A target moves farther than any aircraft could"),
    Rule("position-stray", "warning", "",
         "A position is on another part of the earth than the rest of its sensor's"),
    Rule("level-jump", "warning", "", "A target's level changes faster than any aircraft's could"),
    Rule("impossible-speed", "warning", "", "A stated speed is over 2,000 kt"),
    Rule("impossible-climb", "warning", "",
         "A stated rate of climb or descent is over 60,000 ft/min"),
    Rule("address-in-two-places", "warning", "",
         "A sensor reports one address in two places at once"),
    Rule("time-backwards", "warning", "", "A sensor's time of day runs backwards"),
    Rule("velocity-lapse", "note", "",
         "Now and then a stated velocity disagrees with the target's movement"),
]

CAT242 = [
    Rule("cat242-missing-item", "error", "CAT242 5.2.1", "A mandatory item is missing"),
    Rule("cat242-empty-list", "error", "CAT242 5.2.1", "The version report has no entry"),
    Rule("cat242-version-range", "error", "CAT242 5.2.1", "A version number is above 99"),
    Rule("cat242-long-fspec", "error", "CAT242 5.3.1", "The FSPEC is longer than one octet"),
    Rule("cat242-edition-contradicted", "error", "CAT242 5.2.1",
         "Blocks do not fit the edition that their source announces"),
    Rule("cat242-unlisted-category", "warning", "CAT242 5.2.1",
         "A source uses a category that its version reports leave out"),
    Rule("cat242-two-editions", "warning", "CAT242 5.2.1 (inferred)",
         "One report gives a category two editions"),
    Rule("cat242-unknown-edition", "note", "CAT242 5.2.1",
         "An announced edition is not known, so the data cannot confirm it"),
    Rule("cat242-intermediate-edition", "note", "CAT242 1.1.2 (inferred)",
         "An edition below 1.0, meant for test and development, is announced"),
]

CAT017 = [
    Rule("cat017-zero-track-status", "error", "I017/240",
         "The track status is sent although CST and FLT are zero"),
    Rule("cat017-flight-level", "error", "I017/050 note 1",
         "The flight level is above ICAO's highest, FL 1267.5"),
    Rule("cat017-cancel-without-drn", "error", "I017/221 note 2",
         "A cancellation lacks the DRN of its track data"),
    Rule("cat017-stop-unacknowledged", "error", "I017/000 (inferred)",
         "A track data stop is never acknowledged"),
    Rule("cat017-state-unacknowledged", "error", "I017/360 (inferred)",
         "A move to a new cluster state is never acknowledged"),
    Rule("cat017-segments-unfinished", "error", "I017/000 (inferred)",
         "A series of new node / change-over segments has no final one"),
    Rule("cat017-segments-unanswered", "warning", "I017/000 (inferred)",
         "A new node / change-over message has no reply"),
    Rule("cat017-state-not-adopted", "warning", "I017/360",
         "A station acknowledges another state than the one commanded"),
    Rule("cat017-stop-without-drn", "warning", "I017/221 note 2 (inferred)",
         "A track data stop lacks the DRN of its track data"),
    Rule("cat017-missing-item", "warning", "I017/000, I017/210 (inferred)",
         "A message lacks an item without which it means nothing"),
]

MAP = [
    Rule("map-unknown-node", "error", "MAP-11", "A node is not in the cluster file"),
    Rule("map-invalid-state", "error", "MAP-10 note 3", "A state is not in the solution list"),
    Rule("map-no-fallback", "error", "MAP-10 note 3",
         "A station that is given an invalid state does not adopt its stand-alone state"),
    Rule("map-controller-drn", "error", "I017/221 note 4",
         "The cluster controller puts a DRN in track data"),
    Rule("map-outside-coverage", "warning", "MAP-12, MAP-15 (inferred)",
         "Track data lie outside the surveillance coverage of their sender or receiver"),
]

DABS = [
    _lost("dabs-parity", "RD-80-14 3.1", "A word has even parity"),
    _lost("dabs-alignment", "RD-80-14 3.1", "Bits on the line are neither words nor idle words"),
    _lost("dabs-length", "RD-80-14 4.1, 4.3", "A message has the wrong number of words"),
    _lost("dabs-impossible-value", "", "A message beside a possible loss has an impossible value"),
    _lost("dabs-unassigned-format", "RD-80-14 4.2.3, 4.3", "A format identifier is not assigned"),
    Rule("dabs-missing-idle", "error", "RD-80-14 3.1", "No idle word parts two messages"),
    Rule("dabs-spare-bits", "error", "RD-80-14 Tables 4-1 to 4-3", "Spare bits are set"),
    Rule("dabs-relay-without-altitude", "error", "RD-80-14 4.1.4",
         "A relayed DABS report has its Mode C bit clear"),
    Rule("dabs-substitution-mode3a", "error", "RD-80-14 4.2.7",
         "A radar substitution has its Mode 3/A bit set"),
    Rule("dabs-rtqc-not-test", "error", "RD-80-14 Table 4-2",
         "A search RTQC target has its test bit clear"),
    Rule("dabs-rtqc-range", "error", "RD-80-14 Table 4-2",
         "A search RTQC target is not at a range of 1 NM"),
    Rule("dabs-weather-interlace", "error", "RD-80-14 4.6.2",
         "Weather does not follow the three-scan interlace"),
    Rule("dabs-weather-boundary", "error", "RD-80-14 4.6.2",
         "A weather series has no message for its last azimuth interval"),
    Rule("dabs-impossible-altitude", "warning", "RD-80-14 4.1.17 (inferred)",
         "An altitude is outside the Mode C code's -1,200 to 126,700 ft"),
    Rule("dabs-map-range", "warning", "RD-80-14 Table 4-2 (inferred)",
         "A map message's range stops before it starts"),
    Rule("dabs-substitution-reinforced", "warning", "RD-80-14 4.1.9",
         "A report is marked both as radar data and as radar reinforced"),
    Rule("dabs-emergency-flag", "warning", "RD-80-14 4.1.7",
         "The 7700 or 7600 flag disagrees with the Mode 3/A code"),
]

CIDIN = [
    _lost("cidin-bad-fcs", "RD-80-14 5.2.5", "The frame check sequence is wrong"),
    _lost("cidin-frame-size", "RD-80-14 5.1.1",
          "A frame is not 32 to 2040 bits long, in whole octets"),
    _lost("cidin-abort", "RD-80-14 5.2.1", "Seven ones in a row break a frame off"),
    _lost("cidin-line-error", "", "The capturing interface marked a frame as damaged"),
    _lost("cidin-unassigned-control", "RD-80-14 5.2.3 (inferred)",
          "A control field is not assigned"),
    _lost("cidin-wrong-length", "RD-80-14 5.2.3 (inferred)",
          "A frame has data that its control field does not allow"),
    _lost("cidin-unassigned-type", "RD-80-14 5.3.2", "A type code is not assigned"),
    _lost("cidin-message-length", "RD-80-14 5.3.3", "A message has the wrong length for its type"),
    _lost("cidin-altimeter-digit", "RD-80-14 5.3.3.1.16",
          "An altimeter correction has more than 9 hundreds"),
    Rule("cidin-sequence-gap", "error", "RD-80-14 5.2.3 (inferred)",
         "N(S) skips frames, which never come", True),
    Rule("cidin-address", "error", "RD-80-14 5.2.2", "The address is neither A nor B"),
    Rule("cidin-message-number-zero", "error", "RD-80-14 5.3.3.1.3", "A message number is zero"),
    Rule("cidin-expiry-zero", "error", "RD-80-14 5.3.3.1.4", "The time to expiration is zero"),
    Rule("cidin-one-segment-elm", "error", "RD-80-14 5.3.3.1.8", "An ELM uplink has one segment"),
    Rule("cidin-spare-bits", "error", "RD-80-14 5.3.3.1.21", "Spare bits are set"),
    Rule("cidin-unassigned-value", "error", "RD-80-14 5.3.3", "A coded value is not assigned"),
    Rule("cidin-out-of-range", "error", "RD-80-14 5.3.3",
         "A value is outside the range that a layout from --load declares"),
    Rule("cidin-not-relayable", "error", "RD-80-14 5.3.3.3",
         "Data Relay Mode carries a message that may not be relayed"),
    Rule("cidin-test-response-differs", "error", "RD-80-14 5.3.3.2.30",
         "A Test Response does not repeat the test data"),
    Rule("cidin-uplink-without-notice", "error", "RD-80-14 5.3.3.2.2 (inferred)",
         "An uplink is neither delivered, expired, rejected nor cancelled"),
    Rule("cidin-message-number-reused", "warning", "RD-80-14 5.3.3.1.3",
         "Two open uplinks or requests to one aircraft have the same number"),
    Rule("cidin-request-unanswered", "warning", "RD-80-14 5.3.3.2.5, 5.3.3.2.6 (inferred)",
         "A request for an ATCRBS ID or a Data Link Capability has no answer"),
    Rule("cidin-cancellation-mismatch", "warning", "RD-80-14 5.3.3.1.12",
         "A cancellation has the number of an open uplink, but another type code"),
    Rule("cidin-rejection-mismatch", "warning", "RD-80-14 5.3.3.2.1 (inferred)",
         "A message that is no ELM is rejected for a reason that holds only for ELMs"),
    Rule("cidin-empty-message", "warning", "RD-80-14 5.3.3.2 (inferred)",
         "A Status, Track Alert or Duplicate ATARS message is empty"),
    Rule("cidin-frame-rejected", "warning", "RD-80-14 5.2.3 (inferred)",
         "A station rejects a frame with FRMR"),
    Rule("cidin-command-unanswered", "warning", "RD-80-14 5.2.3 (inferred)",
         "A SABM or DISC has no UA or DM"),
    Rule("cidin-data-while-disconnected", "warning", "RD-80-14 5.2.3 (inferred)",
         "An I frame follows a DISC or DM, with no SABM between"),
    Rule("cidin-test-unanswered", "warning", "RD-80-14 5.3.3.2.30 (inferred)",
         "A Test has no response"),
    Rule("cidin-direction", "warning", "RD-80-14 5.2.2",
         "A message has the address of the other direction"),
    Rule("cidin-correction-count", "warning", "RD-80-14 5.3.3.1.16",
         "The number of altimeter corrections changes on a link"),
    Rule("cidin-gap-recovered", "note", "RD-80-14 5.2.3 (inferred)",
         "N(S) skips frames, which are asked for or sent again"),
]
# fmt: on

GROUPS = {
    "The input": INPUT,
    "ASTERIX": ASTERIX,
    "Plausibility": PLAUSIBILITY,
    "CAT242": CAT242,
    "CAT017": CAT017,
    "CAT017 with a coverage map": MAP,
    "DABS": DABS,
    "CIDIN": CIDIN,
}
RULES = {rule.name: rule for group in GROUPS.values() for rule in group}


def silencer(patterns: Iterable[str]) -> Callable[[Finding], bool]:
    """From words such as `dabs-parity`, `cat017-*` and `asterix-spare-bits:cat048.*`."""
    pairs = []
    for word in (part.strip() for pattern in patterns for part in pattern.split(",")):
        rule, _, field = word.partition(":")
        if not any(fnmatchcase(name, rule) for name in RULES):
            guesses = nearest(rule, RULES)
            hint = f"did you mean {', '.join(guesses)}?" if guesses else "see --list-rules"
            raise InputError(f"there is no rule {rule!r}; {hint}")
        pairs.append((rule, field or "*"))
    return lambda finding: any(
        fnmatchcase(finding.rule, rule)
        and (fnmatchcase(finding.field, field) or fnmatchcase(finding.field, f"{field}.*"))
        for rule, field in pairs
    )
