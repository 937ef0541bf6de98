"""CIDIN: single frames, their sequence, and the exchanges of the messages in them."""

from collections.abc import Hashable
from dataclasses import dataclass

from atcap.checks.cidin_links import MOST_LINKS, Frame, Links, message_layer
from atcap.checks.exchanges import GRACE, Exchanges, Request
from atcap.checks.ledger import Ledger
from atcap.checks.structure import Losses
from atcap.checks.uplinks import Uplink, Uplinks
from atcap.checks.values import ValueRules, check_values
from dissectors.cidin.layers import to_atc, to_sensor
from dissectors.cidin.layers.frames import ADDRESS_A, ADDRESS_B
from dissectors.cidin.layers.ldf import ATC, SENSOR, TYPE_NAMES
from dissectors.columns.table import Table
from dissectors.decoding.chunk import Chunk

VALUE_RULES = ValueRules(
    spare="cidin-spare-bits",
    unassigned="cidin-unassigned-value",
    out_of_range="cidin-out-of-range",
    own=(
        ("cidin.address", "cidin-address"),
        ("ldf.msg_no", "cidin-message-number-zero"),
        ("ldf.ref_msg_no", "cidin-message-number-zero"),
        ("ldf.exp", "cidin-expiry-zero"),
        ("ldf.length", "cidin-one-segment-elm"),
    ),
)
TEST, TEST_RESPONSE = to_sensor.TestMessage.type_code, to_atc.TestResponse.type_code
CORRECTION = to_sensor.AltimeterCorrection.type_code
MOST_TESTS = 64  # open on one link


def check_frames(table: Table, ledger: Ledger) -> None:
    check_values(table, ledger, VALUE_RULES)
    if (message := message_layer(table)) is None:
        return
    if table.inner[0][0] is not message:
        if not message.relayable:
            everywhere, text = table.matches("ldf.type"), f"a {message._name} is relayed"
            ledger.records("cidin-not-relayable", table, everywhere, "ldf.relayed_type", text)
    elif message.sender:
        other, letter = (ADDRESS_B, "B") if message.sender == ATC else (ADDRESS_A, "A")
        text = f"a {message._name}, which the {message.sender} sends, has address {letter}"
        wrong = table.numbers("cidin.address") == other
        ledger.records("cidin-direction", table, wrong, "cidin.address", text)


@dataclass
class _Gap:
    after: Frame
    unfilled: int
    is_rejected: bool = False  # the receiver has asked for the frames again


class Conversations:
    """Follows the links of one input."""

    def __init__(self, ledger: Ledger, losses: Losses) -> None:
        self._ledger, self._losses = ledger, losses
        self._links, self._uplinks = Links(), Uplinks()
        self._exchanges = Exchanges(ledger, losses)
        self._first_paths: dict[str, str] = {}  # by link
        self._gaps: dict[str, _Gap] = {}  # by side
        # By link and test data: the test, and a response to it that had other data.
        self._tests: dict[str, dict[bytes, tuple[Frame, Frame | None]]] = {}
        self._corrections: dict[str, int] = {}  # their number, by link

    def add(self, chunk: Chunk) -> None:
        frames = self._links.add(chunk)
        settled = self._uplinks.add(frames)
        for frame in frames:
            if frame.missed or frame.repeated or frame.kind == "REJ":
                self._sequence(frame)
            if frame.link not in self._exchanges.heard:
                self._hear(frame)
            if frame.seen:
                continue
            if frame.type == TEST:
                self._test(frame)
            elif frame.type == TEST_RESPONSE:
                self._test_response(frame)
            elif frame.type == CORRECTION:
                self._correction(frame)
        self._judge(settled)

    def _hear(self, frame: Frame) -> None:
        """Whether the capture has the sensor's side of a link."""
        if len(self._first_paths) < MOST_LINKS:
            first = self._first_paths.setdefault(frame.link, frame.path)
            if frame.path != first or frame.sender == SENSOR or frame.station == ADDRESS_B:
                self._exchanges.heard.add(frame.link)

    def _add(self, rule: str, text: str, frame: Frame, field: str) -> None:
        self._ledger.add(rule, text, [frame.frame], field, [frame.link])

    def _sequence(self, frame: Frame) -> None:
        if frame.kind == "REJ":
            for gap in self._gaps.values():
                gap.is_rejected |= gap.after.link == frame.link
        elif frame.missed:
            if frame.side in self._gaps or len(self._gaps) > MOST_LINKS:
                side = frame.side if frame.side in self._gaps else next(iter(self._gaps))
                self._report_gap(self._gaps.pop(side))
            # A damaged frame has its own finding.
            if not self._losses.in_frames("cidin", frame.previous, frame.frame):
                self._gaps[frame.side] = _Gap(frame, frame.missed)
        elif not frame.seen and (open_gap := self._gaps.get(frame.side)):
            open_gap.unfilled -= 1
            if not open_gap.unfilled:
                self._report_gap(self._gaps.pop(frame.side))

    def _report_gap(self, gap: _Gap, at_end: bool = False) -> None:
        frame = gap.after
        text = f"{frame.side}: N(S) is {frame.ns} where {(frame.ns - frame.missed) % 8} was due"
        if gap.unfilled and not (at_end and gap.is_rejected):
            self._add("cidin-sequence-gap", text, frame, "cidin.ns")
            self._losses.at("cidin", frame.seconds)
        else:
            self._add("cidin-gap-recovered", text, frame, "cidin.ns")

    def _test(self, frame: Frame) -> None:
        tests = self._tests.setdefault(frame.link, {})
        data = frame.data[1:]
        earlier, wrong = tests.get(data, (None, None))
        if earlier and not wrong and not frame.seconds - earlier.seconds > GRACE:
            return  # asked again before the response, which serves both
        if data in tests or len(tests) >= MOST_TESTS:
            self._failed(*tests.pop(data if data in tests else next(iter(tests))))
        tests[data] = frame, None
        if len(self._tests) > MOST_LINKS:
            del self._tests[next(iter(self._tests))]

    def _test_response(self, frame: Frame) -> None:
        data = frame.data[-6:]
        own = frame.link in self._uplinks.commanding
        links = [self._tests.get(frame.link, {})] if own else list(self._tests.values())
        if any(tests.pop(data, None) for tests in links):
            return
        # It may answer a test from before the capture; then the right response still follows.
        for tests in links:
            for key, (test, wrong) in reversed(tests.items()):
                if wrong is None:
                    tests[key] = test, frame
                    return

    def _failed(self, test: Frame, response: Frame | None) -> None:
        sent = test.data[1:].hex()
        if response:
            text = f"frame {test.frame} sent {sent}; the response has {response.data[-6:].hex()}"
            self._add("cidin-test-response-differs", text, response, "ldf.test_data")
            return
        request = Request(
            "cidin-test-unanswered", "cidin", "ldf.test_data", f"the test {sent} has no response",
            test.frame, test.seconds, test.link, self._answerer(test.link),
        )  # fmt: skip
        self._exchanges.expect((test.link, test.frame), request)

    def _answerer(self, link: str) -> Hashable:
        """The link on which the sensor's side of this one is captured."""
        heard = self._exchanges.heard
        return link if link in heard else next(iter(heard - self._uplinks.commanding), link)

    def _correction(self, frame: Frame) -> None:
        count = frame.detail + 1
        if len(self._corrections) < MOST_LINKS:
            self._corrections.setdefault(frame.link, count)
        if count != (first := self._corrections.get(frame.link, count)):
            text = f"{count} corrections, where the link's first message had {first}"
            self._add("cidin-correction-count", text, frame, "ldf.n")

    def _judge(self, uplinks: list[Uplink]) -> None:
        for uplink in uplinks:
            if uplink.outcome not in ("unanswered", "superseded"):
                continue
            what = f"{TYPE_NAMES[uplink.type]} {uplink.number} to {uplink.address:06X}"
            rule, text = "cidin-uplink-without-notice", f"{what} has no final notice"
            if uplink.outcome == "superseded":
                rule, text = "cidin-message-number-reused", f"{what} is open when its number recurs"
            request = Request(
                rule, "cidin", "ldf.msg_no", text, uplink.frame, uplink.sent, uplink.link,
                self._answerer(uplink.link), uplink.lifetime,
            )  # fmt: skip
            self._exchanges.overdue(request)

    def finish(self, end: float) -> None:
        for gap in self._gaps.values():
            self._report_gap(gap, at_end=True)
        for tests in self._tests.values():
            for test in tests.values():
                self._failed(*test)
        self._judge(self._uplinks.finish(end))
        self._exchanges.finish(end)
