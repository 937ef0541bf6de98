"""Findings from the decoders' diagnoses, and where the capture lost data."""

import bisect
import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from atcap.checks.ledger import Ledger
from atcap.checks.rules import RULES, Rule
from captures.batch import Batch
from captures.diagnoses import Diagnoses, Diagnosis
from dissectors.vocabulary.wire import SpareFieldError

# The kinds of diagnosis whose rule has another name.
RENAMED = {
    "block-length": "asterix-block-length",
    "block-misfit": "asterix-structure",
    "no-edition-fits": "asterix-no-edition-fits",
    "unknown-category": "asterix-unknown-category",
    "empty-block": "asterix-empty-block",
    "beyond-edition": "asterix-beyond-edition",
    "edition-chosen": "asterix-older-edition",
    "edition-ambiguous": "asterix-ambiguous-edition",
    "ldf-unassigned-type": "cidin-unassigned-type",
    "ldf-wrong-length": "cidin-message-length",
    "ldf-invalid-value": "cidin-altimeter-digit",
}
REMEMBERED_LOSSES = 1 << 16


def rule_of(diagnosis: Diagnosis) -> Rule:
    """A kind that has no rule, such as one from a user's own decoder, stands for itself."""
    if diagnosis.variety == SpareFieldError.variety:
        return RULES["asterix-spare-frn"]
    kind, error = diagnosis.kind, diagnosis.error
    summary = kind.replace("-", " ").capitalize()
    own = Rule(kind, "error" if error else "note", "", summary, left_out=error)
    return RULES.get(RENAMED.get(kind, kind), own)


class Losses:
    """Where one input lost data, which may have held the message that a rule misses."""

    def __init__(self) -> None:
        # By protocol; "" is for losses that can strike any.
        self._frames: defaultdict[str, list[int]] = defaultdict(list)
        self._seconds: defaultdict[str, dict[int, None]] = defaultdict(dict)
        self._untimed: list[tuple[str, int]] = []

    def add(self, rule: Rule, field: str, frame: int) -> None:
        family = rule.name.partition("-")[0]
        if family == "asterix":
            family = field.partition(".")[0] if field.startswith("cat") else "asterix"
        elif family not in ("dabs", "cidin"):
            family = ""
        frames = self._frames[family]
        bisect.insort(frames, frame)
        if len(frames) > 2 * REMEMBERED_LOSSES:
            del frames[:REMEMBERED_LOSSES]
        if len(self._untimed) < REMEMBERED_LOSSES:
            self._untimed.append((family, frame))

    def timed_by(self, batch: Batch) -> None:
        """Give the new losses the times of the payloads next to them."""
        if not self._untimed or not len(batch):
            return
        rows = np.searchsorted(batch.frame, [frame for _, frame in self._untimed])
        seconds = batch.seconds()
        before = seconds[np.maximum(rows - 1, 0)].tolist()
        after = seconds[np.minimum(rows, len(batch) - 1)].tolist()
        for (family, _), *moments in zip(self._untimed, before, after, strict=True):
            self.at(family, *moments)
        self._untimed.clear()

    def at(self, family: str, *moments: float) -> None:
        known = self._seconds[family]
        known |= dict.fromkeys(int(moment) for moment in moments if math.isfinite(moment))
        if len(known) > 2 * REMEMBERED_LOSSES:
            self._seconds[family] = dict.fromkeys(list(known)[REMEMBERED_LOSSES:])

    @staticmethod
    def _families(protocol: str) -> list[str]:
        return ["", protocol, "asterix"] if protocol.startswith("cat") else ["", protocol]

    def in_frames(self, protocol: str, first: int, last: int) -> bool:
        lists = (self._frames[family] for family in self._families(protocol))
        return any(bisect.bisect_left(f, first) < bisect.bisect_right(f, last) for f in lists)

    def in_seconds(self, protocol: str, start: float, length: float) -> bool:
        seconds = range(int(start), int(start + length) + 1)
        return any(s in self._seconds[f] for f in self._families(protocol) for s in seconds)


class Recorded(Diagnoses):
    """Diagnoses that also go into a ledger."""

    def __init__(self, ledger: Ledger, show: Callable[[Diagnosis], None] | None) -> None:
        super().__init__(show or (lambda diagnosis: None))
        self._ledger = ledger
        self._losses: defaultdict[str, Losses] = defaultdict(Losses)

    def losses(self) -> Losses:
        """Those of the input being read; earlier inputs' are forgotten."""
        current = self._losses[self.file]
        if len(self._losses) > 1:
            self._losses = defaultdict(Losses, {self.file: current})
        return current

    def add(
        self, diagnosis: Diagnosis, count: int = 1, quietly: bool = False, whole: bool = False
    ) -> None:
        if diagnosis.kind == "edition-doubtful":
            return  # the rules on ranges report the same values, each by its field
        super().add(diagnosis, count, quietly, whole)
        rule, frame = rule_of(diagnosis), diagnosis.frame
        text = diagnosis.text
        if diagnosis.byte is not None:
            text = f"byte {diagnosis.byte}: {text}"
        frames = [] if frame is None else [frame]
        self._ledger.add(rule, text, frames, diagnosis.field, count=count, file=self.file)
        if diagnosis.error and frame is not None:
            self.losses().add(rule, diagnosis.field, frame)
