"""What went wrong with an input, folded so that one fault does not bury the others."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from captures.text import printable

SHOWN_OF_A_KIND = 5
KEPT_FRAMES = 10
MOST_KINDS = 1000
UNREADABLE = "input-unreadable"  # the kind of diagnosis for one of several inputs
NOTHING_READABLE = "there is no input that can be read"


class InputError(Exception):
    """The job cannot be done: an unreadable or unrecognised input, or a bad request."""


class Unreadable(InputError):
    """An input is missing, empty or foreign. The arguments are its name and the cause."""

    def __str__(self) -> str:
        return ": ".join(self.args)


@dataclass(frozen=True)
class Diagnosis:
    """One fault, or (if not `error`) one remark. `kind` is a stable name for its sort."""

    kind: str
    text: str
    frame: int | None = None
    byte: int | None = None  # counted from the start of the frame's payload
    field: str = ""
    error: bool = True
    file: str = ""
    variety: str = ""  # of its kind, where `check` has a rule for that alone

    def __str__(self) -> str:
        numbers = {"frame": self.frame, "byte": self.byte}
        place = [f"{name} {number}" for name, number in numbers.items() if number is not None]
        return printable(": ".join(filter(None, [self.file, ", ".join(place), self.text])))


@dataclass
class Tally:
    """All the diagnoses of one kind and field."""

    first: Diagnosis
    count: int = 0
    shown: int = 0
    frames: list[int] = field(default_factory=list)


class Diagnoses:
    """Passes the first few of each kind to `show`, and counts them all."""

    def __init__(self, show: Callable[[Diagnosis], None] = lambda diagnosis: None) -> None:
        self.show = show
        self.file = ""  # set while reading one of several inputs
        self.tallies: dict[tuple[str, str], Tally] = {}

    @property
    def has_errors(self) -> bool:
        return any(tally.first.error for tally in self.tallies.values())

    @property
    def errors(self) -> int:
        return sum(tally.count for tally in self.tallies.values() if tally.first.error)

    def error(
        self,
        kind: str,
        text: str,
        frame: int | None = None,
        byte: int | None = None,
        field: str = "",
        count: int = 1,
    ) -> None:
        """Some surveillance data is lost. `count` says for how many cases this one stands."""
        self.add(Diagnosis(kind, text, frame, byte, field), count)

    def note(
        self, kind: str, text: str, frame: int | None = None, field: str = "", count: int = 1
    ) -> None:
        self.add(Diagnosis(kind, text, frame, None, field, error=False), count)

    def add(
        self, diagnosis: Diagnosis, count: int = 1, quietly: bool = False, whole: bool = False
    ) -> None:
        """`quietly` only counts; `whole` means that the text needs no count after it."""
        diagnosis = replace(diagnosis, file=self.file)
        key = diagnosis.kind, diagnosis.field
        if key not in self.tallies and len(self.tallies) >= MOST_KINDS:
            key = diagnosis.kind, ""
        tally = self.tallies.setdefault(key, Tally(diagnosis))
        tally.count += count
        if diagnosis.frame is not None and len(tally.frames) < KEPT_FRAMES:
            tally.frames.append(diagnosis.frame)
        if whole or (tally.shown < SHOWN_OF_A_KIND and not quietly):
            tally.shown += count if whole else 1
            if not quietly:
                self.show(diagnosis)

    def close(self) -> None:
        """Say how many of each kind were not shown."""
        for kind in dict.fromkeys(k for (k, _), t in self.tallies.items() if t.count > t.shown):
            tallies = {name: t for (k, name), t in self.tallies.items() if k == kind}
            commonest = sorted(tallies, key=lambda name: -tallies[name].count)[:SHOWN_OF_A_KIND]
            parts = ", ".join(f"{name}: {tallies[name].count:,}" for name in commonest if name)
            text = f"{kind.replace('-', ' ')}: {sum(t.count for t in tallies.values()):,} in all"
            error = any(tally.first.error for tally in tallies.values())
            self.show(Diagnosis(kind, f"{text} ({parts})" if parts else text, error=error))
            for tally in tallies.values():
                tally.shown = tally.count
