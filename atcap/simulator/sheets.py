"""CSV as spreadsheets save it: finding the table, and reading its numbers and times."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

from captures.diagnoses import InputError

LARGEST_FILE = 20 << 20  # bytes
MOST_TITLE_LINES = 50
SEPARATORS = ",;\t|"
EMPTY = ("", "-", "n/a", "na", "#n/a", "null", "none")
_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc)?"
_DATE = r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4}),?[ t]+(.*)"


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]  # by column; none is empty


@dataclass(frozen=True)
class Sheet:
    headings: dict[str, str]  # by column, as written
    rows: list[Row]


def _text(path: str) -> str:
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path}: a table holds at most {LARGEST_FILE >> 20} MB")
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook; save it as CSV")
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text file, or UTF-16 without a byte-order mark")
    return text.rstrip("\x1a")


def _cleaned(cell: str) -> str:
    """Without the marks that keep a spreadsheet from taking text for a number."""
    cell = unicodedata.normalize("NFKC", cell.replace("º", "°")).replace("\u2212", "-")
    cell = cell.strip("\ufeff\u200b \t\r\n")
    quoted = re.fullmatch(r"""="(.*)"|'(.*?)'?""", cell)
    return (quoted[1] or quoted[2] or "").strip() if quoted else cell


def _columns(cells: list[str], names: Mapping[str, str]) -> list[str | None]:
    words = (re.sub(r"\(.*\)|\[.*\]|[\W_]", "", cell.lower()) for cell in cells)
    return [names.get(word) for word in words]


def _header(text: str, names: Mapping[str, str]) -> tuple[int, str, list[str]]:
    """The line, separator and cells of the row that names the most columns."""
    best, most = (0, ",", list[str]()), 0
    for number, line in enumerate(
        re.split(r"\r\n?|\n", text, maxsplit=MOST_TITLE_LINES)[:MOST_TITLE_LINES]
    ):
        for separator in SEPARATORS:
            row = next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True), [])
            cells = [_cleaned(cell) for cell in row]
            if (count := len(set(_columns(cells, names)) - {None})) > most:
                best, most = (number + 1, separator, cells), count
    return best


def read_sheet(path: str, names: Mapping[str, str], needed: Collection[str]) -> Sheet:
    """`names` gives the column for each heading, in lower case and without spaces or units."""
    text = _text(path)
    first, separator, headings = _header(text, names)
    columns = _columns(headings, names)
    if missing := [name for name in needed if name not in columns]:
        found = f"line {first} has {', '.join(filter(None, headings))[:200]}" if first else ""
        why = found or "the table needs a row of headings"
        raise InputError(f"{path}: no column named {', '.join(missing)}; {why}")
    if twice := [name for name in columns if name and columns.count(name) > 1]:
        raise InputError(f"{path}, line {first}: two columns give the {twice[0]}")
    rest = "".join(io.StringIO(text, newline=None).readlines()[first:])
    reader, rows = csv.reader(io.StringIO(rest), delimiter=separator, skipinitialspace=True), []
    try:
        for cells in ([_cleaned(cell) for cell in row] for row in reader):
            line = first + reader.line_num
            if not any(cells) or cells[0].startswith("#") or _columns(cells, names) == columns:
                continue
            if any(cells[len(columns) :]):
                why = "more cells than headings; put numbers with decimal commas in quotes"
                raise InputError(f"{path}, line {line}: {why}")
            named = zip(columns, cells, strict=False)
            rows.append(Row(line, {n: c for n, c in named if n and c.lower() not in EMPTY}))
    except csv.Error as error:
        raise InputError(f"{path}, line {first + reader.line_num}: {error}") from None
    return Sheet({n: each for n, each in zip(columns, headings, strict=True) if n}, rows)


def number(text: str, decimal: str) -> float:
    """`decimal` is the table's mark; the other one groups thousands where it can."""
    text, other = re.sub(r"(?<=\d)[ '\u2019](?=\d{3})", "", text), "." if decimal == "," else ","
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{decimal}\d*)?", text):
        text = text.replace(other, "")
    if not re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?", text, re.I | re.ASCII):
        raise ValueError("a number")
    return float(text.replace(",", "."))


def time_of_day(text: str) -> timedelta | None:
    if not (match := re.fullmatch(_CLOCK, text.lower())):
        return None
    hour, minute, second = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "pm")
    if hour > 24 or minute > 59 or second >= 60:
        raise ValueError("a time of day")
    return timedelta(hours=hour, minutes=minute, seconds=second)


def date_and_time(text: str) -> datetime | None:
    """In UTC unless it says otherwise."""
    if not (match := re.fullmatch(_DATE, text.lower())):
        return None
    first, middle, last = int(match[1]), int(match[3]), int(match[4])
    if first > 31:
        day = first, middle, last
    elif match[2] == "." or first > 12 or first == middle:
        day = last, middle, first
    elif middle > 12:
        day = last, first, middle
    else:
        raise ValueError("a date that cannot be read two ways, such as 2024-06-01 12:00:00")
    try:
        midnight = datetime(*day, tzinfo=UTC)
        if (clock := time_of_day(match[5])) is not None:
            return midnight + clock
        zoned = time.fromisoformat(match[5].upper().replace(" ", ""))
        return datetime.combine(midnight, zoned, zoned.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError("a date and time, such as 2024-06-01 12:00:00") from None
