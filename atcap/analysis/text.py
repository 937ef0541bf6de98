"""A summary for the terminal."""

import textwrap

from atcap.analysis import sections
from atcap.analysis.measures import Json
from atcap.analysis.sections import Section
from captures.text import printable

WIDTH = 100
NARROWEST_WRAP = 30
INDENT, GAP = "  ", "  "


def _wrapped(start: str, text: str) -> list[str]:
    room = max(WIDTH - len(start), NARROWEST_WRAP)
    lines = textwrap.wrap(text, room, break_long_words=False, break_on_hyphens=False) or [""]
    return [(start + lines[0]).rstrip(), *(" " * len(start) + line for line in lines[1:])]


def _table(section: Section) -> list[str]:
    numeric = [heading.endswith(">") for heading in section.headings]
    rows = [[heading.rstrip(">") for heading in section.headings]]
    rows += [[printable(cell) for cell in row] for row in section.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        ]
        start = INDENT + "".join(cell + GAP for cell in cells[:-1])
        lines += [start + cells[-1]] if numeric[-1] else _wrapped(start, row[-1])
    return lines


def section_text(section: Section) -> str:
    notes = (line for note in section.notes for line in _wrapped(INDENT, printable(note)))
    return "\n".join([printable(section.title), *(_table(section) if section.rows else ()), *notes])


def summary_text(summary: Json, with_aircraft: bool) -> str:
    lines = [
        line
        for name, text in sections.overview(summary)
        for line in _wrapped(name.ljust(10), printable(text))
    ]
    parts = [
        sections.left_out,
        *sections.HEALTH,
        *sections.CLUSTER,
        *sections.CIDIN,
        *sections.CONTENTS,
    ]
    if with_aircraft:
        parts.append(sections.aircraft)
    for section in (part(summary) for part in parts):
        if section.rows or section.notes:
            lines += ["", section_text(section)]
    return "\n".join(lines)
