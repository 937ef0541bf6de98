"""From what users name, which may be folders, wildcards and archives, to the files in it."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from captures import archives
from captures.archives import natural_order
from captures.diagnoses import Diagnoses, InputError
from captures.source import Input, Member, Source, input_name, opened, unpacked
from captures.text import encodable

MOST_NESTED = 3  # archives, one in another
# What desktops leave in folders and archives.
HIDDEN = re.compile(
    r"(?:^|[/\\])(?:\.(?!\.?[/\\])|(?:__MACOSX|Thumbs\.db|desktop\.ini)(?:$|[/\\]))"
)


@dataclass(frozen=True)
class Found:
    """A file with its source, or else with the cause of its having none."""

    name: str
    place: tuple[int, ...]  # as of a Member; empty outside archives
    source: Source | None = None
    cause: str = ""


def matching(name: str) -> list[str]:
    """The paths for a wildcard that the shell left, as those of Windows do. A real name wins."""
    if os.path.lexists(name) or not re.search(r"[*?\[]", name):
        return [name]
    # Brackets may be part of a folder's name, and are no wildcard to a Windows user.
    found = glob.glob(name.replace("[", "[[]"), recursive=True) or glob.glob(name, recursive=True)
    if "**" in name:  # which gives the folders as well as all that is in them
        found = [path for path in found if not os.path.isdir(path)]
    return sorted(found, key=natural_order) or [name]


def _below(folder: str) -> list[str]:
    found: list[str] = []
    unlisted: list[OSError] = []  # these folders stay inputs, and so are named as unreadable
    for parent, folders, files in os.walk(folder, onerror=unlisted.append):
        folders[:] = [name for name in folders if not HIDDEN.match(name)]
        paths = (os.path.join(parent, name) for name in files if not HIDDEN.match(name))
        found += filter(os.path.isfile, paths)
    return sorted(found + [error.filename for error in unlisted], key=natural_order)


def expanded(inputs: Iterable[Input]) -> list[Input]:
    """With files in place of folders and wildcards. One that gives none stays, to be named."""
    found: list[Input] = []
    for given in inputs:
        if not isinstance(given, str | os.PathLike) or given == "-":
            found.append(given)
            continue
        for path in matching(os.fspath(given)):
            below = _below(path) if os.path.isdir(path) else []
            found += below or [given if path == os.fspath(given) else path]
    return found


def _within(
    packed: Source, place: tuple[int, ...], wanted: tuple[int, ...], diagnoses: Diagnoses
) -> Iterator[Found]:
    source = unpacked(packed, diagnoses)
    if not source.peek(1):
        raise InputError("the file is empty")
    if (entries := archives.entries(source, diagnoses)) is None:
        yield Found(source.name, place, source)
        return
    if len(place) == MOST_NESTED:
        raise InputError(f"archives are nested over the limit of {MOST_NESTED} deep")
    label, number = diagnoses.file, -1
    for number, entry in enumerate(each for each in entries if not HIDDEN.search(each.name)):
        if wanted and number != wanted[0]:
            continue
        name = diagnoses.file = f"{source.name}/{encodable(entry.name).removeprefix('./')}"
        try:
            member = Source(entry.open(), diagnoses, name, source)
            yield from _within(member, (*place, number), wanted[1:], diagnoses)
        except InputError as error:
            yield Found(name, (*place, number), cause=str(error))
        diagnoses.file = label
        if wanted:
            return
    if number < 0:
        raise InputError("the archive holds no files")


def files_in(given: Input, diagnoses: Diagnoses) -> Iterator[Found]:
    """The file itself, unpacked, or the members of an archive. Each is good until the next."""
    file, wanted = (given.archive, given.place) if isinstance(given, Member) else (given, ())
    try:
        with opened(file) as stream:
            yield from _within(Source(stream, diagnoses, input_name(file)), (), wanted, diagnoses)
    except InputError as error:
        yield Found(input_name(given), (), cause=str(error))


def can_be_read_again(given: Input) -> bool:
    return isinstance(given, bytes | Member) or (
        isinstance(given, str | os.PathLike) and given != "-" and os.path.isfile(given)
    )


def separately(inputs: Iterable[Input]) -> list[Input]:
    """Expanded, and with each member of an archive as an input, for reading side by side."""
    found: list[Input] = []
    for given in expanded(inputs):
        listed = can_be_read_again(given) and not isinstance(given, Member)
        files = files_in(given, Diagnoses()) if listed else ()
        found += [Member(given, f.place, f.name) for f in files if f.place] or [given]
    return found
