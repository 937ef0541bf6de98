"""Requests that wait for an answer, and when the lack of one is a fault."""

import math
from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

from atcap.checks.ledger import Ledger
from atcap.checks.structure import Losses

# No specification gives a time limit. A capture must run on this long, in seconds, after a
# request before its missing answer counts.
GRACE = 5.0
# The same request within this many seconds is a retry, and one answer serves both.
RETRIES_WITHIN = 60.0
MOST_WAITING = 1 << 14


class Request(NamedTuple):
    rule: str  # the one broken if no answer comes
    protocol: str
    field: str
    text: str
    frame: int
    seconds: float  # or NaN
    sender: str
    answerer: Hashable  # as in Exchanges.heard
    grace: float = GRACE
    until: int = 0  # a frame before which the answer was due, if there is one


class Exchanges:
    """The open requests of one input."""

    def __init__(self, ledger: Ledger, losses: Losses) -> None:
        self._ledger, self._losses = ledger, losses
        self.waiting: dict[Hashable, Request] = {}
        self._overdue: deque[Request] = deque()
        self.heard: set[Hashable] = set()  # the directions in which anything was captured

    def expect(self, key: Hashable, request: Request) -> None:
        if (earlier := self.waiting.get(key)) is not None:
            if not request.seconds - earlier.seconds > RETRIES_WITHIN:
                return
            self.overdue(self.waiting.pop(key))
        self.waiting[key] = request
        if len(self.waiting) > MOST_WAITING:
            self.overdue(self.waiting.pop(next(iter(self.waiting))))

    def overdue(self, request: Request) -> None:
        """No answer can come any more. It is judged late, when more is known of the capture."""
        self._overdue.append(request)
        if len(self._overdue) > MOST_WAITING:
            self._judge(self._overdue.popleft())

    def answer(self, key: Hashable) -> Request | None:
        return self.waiting.pop(key, None)

    def finish(self, end: float) -> None:
        """`end` is the time of the input's last payload."""
        due = (each for each in self.waiting.values() if not end - each.seconds < each.grace)
        for request in (*self._overdue, *due):
            self._judge(request)

    def _judge(self, request: Request) -> None:
        """Blame the other end only if the capture would have shown its answer."""
        rule, text = request.rule, request.text
        is_untimed = math.isnan(request.seconds)
        if is_untimed and not request.until:
            rule, text = "exchange-not-judged", f"{text}; the input has no times"
        elif (
            self._losses.in_frames(request.protocol, request.frame, request.until)
            if is_untimed
            else self._losses.in_seconds(request.protocol, request.seconds, request.grace)
        ):
            rule, text = "exchange-not-judged", f"{text}; data were lost at that time"
        elif request.answerer not in self.heard:
            rule = "exchange-one-sided"
        self._ledger.add(rule, text, [request.frame], request.field, [request.sender])
