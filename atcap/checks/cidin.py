"""CIDIN: single frames, their sequence, and the exchanges of the messages in them."""

from collections.abc import Hashable
from dataclasses import dataclass

from atcap.checks.cidin_links import Frame, Links, message_layer
from atcap.checks.cidin_modes import COMMANDS, RESPONSES, Modes, check_rejections
from atcap.checks.cidin_requests import ASKED_BY, LIFETIME, REQUESTS, Requests
from atcap.checks.exchanges import GRACE, Exchanges, Request
from atcap.checks.ledger import Ledger
from atcap.checks.structure import Losses
from atcap.checks.uplinks import UPLINKS, Uplink, Uplinks
from atcap.checks.values import ValueRules, check_values
from dissectors.cidin.layers import to_atc, to_sensor
from dissectors.cidin.layers.frames import ADDRESS_A, ADDRESS_B, CidinFRMR
from dissectors.cidin.layers.ldf import ATC, SENSOR, TYPE_NAMES
from dissectors.cidin.sequence import MOST_LINKS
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
CANCELLATION, REJECTION = to_sensor.CancellationRequest.type_code, to_atc.RejectionNotice.type_code
# For the values of QUAL that are about ELMs. Requested downlink data may well need one.
NO_ELMS = {to_sensor.TacticalUplink.type_code, *REQUESTS}
NOT_REJECTED_BY = {3: {*NO_ELMS, to_sensor.DownlinkRequest.type_code}, 4: NO_ELMS}
MODE_FRAMES = {*COMMANDS, *RESPONSES}
MOST_TESTS = 64  # open on one link


def check_frames(table: Table, ledger: Ledger) -> None:
    check_values(table, ledger, VALUE_RULES)
    if table.layer is CidinFRMR:
        check_rejections(table, ledger)
    if (message := message_layer(table)) is None:
        return
    for body in table.instances("ldf.body"):
        empty = body.bit == table.end[body.records] * 8
        text = f"a {message._name} has nothing after its type code"
        ledger.values("cidin-empty-message", table, body, empty, text)
    if table.inner[0][0] is not message:
        if not message.relayable:
            everywhere, text = table.matches("ldf.type"), f"a {message._name} is relayed"
            ledger.records("cidin-not-relayable", table, everywhere, "ldf.relayed_type", text)
    elif message.sender:
        other, letter = (ADDRESS_B, "B") if message.sender == ATC else (ADDRESS_A, "A")
        text = f"a {message._name}, which the {message.sender} sends, has address {letter}"
        wrong = table.numbers("cidin.address") == other
        ledger.records("cidin-direction", table, wrong, "cidin.address", text)


def _spelt(message: Frame | Uplink) -> str:
    return f"{TYPE_NAMES[message.type]} {message.number} to {message.address:06X}"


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
        self._modes, self._requests = Modes(ledger, losses), Requests()
        self._exchanges = Exchanges(ledger, losses)
        self._first_paths: dict[str, str] = {}  # by link
        self._gaps: dict[str, _Gap] = {}  # by side
        # By link and test data: the test, and a response to it that had other data.
        self._tests: dict[str, dict[bytes, tuple[Frame, Frame | None]]] = {}
        self._corrections: dict[str, int] = {}  # their number, by link

    def add(self, chunk: Chunk) -> None:
        settled: list[Uplink] = []
        modes = self._modes
        for frame in self._links.add(chunk):
            if frame.missed or frame.repeated or frame.kind == "REJ":
                self._sequence(frame)
            if frame.link not in self._exchanges.heard:
                self._hear(frame)
            if modes.commands or modes.down or frame.kind in MODE_FRAMES:
                self._mode(frame)
            if frame.type >= 0 and not frame.seen:
                self._message(frame)
            settled += self._uplinks.follow(frame)
        self._judge(settled)

    def _message(self, frame: Frame) -> None:
        if frame.type == TEST:
            self._test(frame)
        elif frame.type == TEST_RESPONSE:
            self._test_response(frame)
        elif frame.type == CORRECTION:
            self._correction(frame)
        elif frame.type in ASKED_BY:
            self._requests.settle(frame, self._is_split(frame))
        if frame.number >= 0 and frame.sender == ATC:
            self._numbered(frame)
        if frame.reference >= 0:
            self._referring(frame)

    def _is_split(self, frame: Frame) -> bool:
        """Whether the frame may answer one on a link with other ports."""
        return frame.sender != ATC and frame.link not in self._uplinks.commanding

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

    def _request(
        self, frame: Frame | Uplink, rule: str, field: str, text: str, grace: float, until: int = 0
    ) -> Request:
        seconds = frame.seconds if isinstance(frame, Frame) else frame.sent
        return Request(
            rule, "cidin", field, text, frame.frame, seconds, frame.link,
            self._answerer(frame.link), grace, until,
        )  # fmt: skip

    def _mode(self, frame: Frame) -> None:
        if command := self._modes.add(frame, self._is_split(frame)):
            self._exchanges.overdue(self._command(command, frame.frame))

    def _command(self, frame: Frame, until: int = 0) -> Request:
        text = f"the {frame.kind} has no UA or DM"
        return self._request(frame, "cidin-command-unanswered", "cidin.type", text, GRACE, until)

    def _numbered(self, frame: Frame) -> None:
        """Uplinks with an EXP are superseded by one another, and then told by `_judge`."""
        earlier = self._requests.holding(frame) if self._requests.waiting else None
        if frame.type not in UPLINKS:
            earlier = earlier or self._uplinks.holding(frame, frame.number)
        if earlier:
            text = f"{_spelt(earlier)} is open when a {TYPE_NAMES[frame.type]} takes its number"
            rule, field = "cidin-message-number-reused", "ldf.msg_no"
            self._exchanges.overdue(
                self._request(earlier, rule, field, text, LIFETIME, frame.frame)
            )
        if frame.type in REQUESTS:
            for request in self._requests.ask(frame):
                self._exchanges.overdue(self._unanswered(request))

    def _unanswered(self, frame: Frame) -> Request:
        text = f"{_spelt(frame)} has no answer"
        return self._request(frame, "cidin-request-unanswered", "ldf.msg_no", text, LIFETIME)

    def _referring(self, frame: Frame) -> None:
        ended = self._requests.waiting and self._requests.settle(frame, self._is_split(frame))
        if frame.type not in (CANCELLATION, REJECTION):
            return
        if not (earlier := ended or self._uplinks.holding(frame, frame.reference)):
            return
        what = f"{_spelt(earlier)} (frame {earlier.frame})"
        if frame.type == CANCELLATION and frame.detail != earlier.type:
            named = TYPE_NAMES.get(frame.detail, f"message of type 0x{frame.detail:02x}")
            text = f"the cancellation names a {named}, but its number is that of {what}"
            self._add("cidin-cancellation-mismatch", text, frame, "ldf.ref_type")
        elif frame.type == REJECTION and earlier.type in NOT_REJECTED_BY.get(frame.detail, ()):
            text = f"{what} is rejected with QUAL {frame.detail:03b}"
            self._add("cidin-rejection-mismatch", text, frame, "ldf.qual")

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
        text = f"the test {sent} has no response"
        request = self._request(test, "cidin-test-unanswered", "ldf.test_data", text, GRACE)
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
            what = _spelt(uplink)
            rule, text = "cidin-uplink-without-notice", f"{what} has no final notice"
            if uplink.outcome == "superseded":
                rule, text = "cidin-message-number-reused", f"{what} is open when its number recurs"
            request = self._request(uplink, rule, "ldf.msg_no", text, uplink.lifetime, uplink.until)
            self._exchanges.overdue(request)

    def finish(self, end: float) -> None:
        for gap in self._gaps.values():
            self._report_gap(gap, at_end=True)
        for tests in self._tests.values():
            for test in tests.values():
                self._failed(*test)
        for command in self._modes.commands.values():
            self._exchanges.expect((command.link, command.kind), self._command(command))
        for request in (each for its in self._requests.waiting.values() for each in its):
            key = request.link, request.address, request.type
            self._exchanges.expect(key, self._unanswered(request))
        self._judge(self._uplinks.finish(end))
        self._exchanges.finish(end)
