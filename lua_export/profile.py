"""A Wireshark profile with columns and colours for surveillance traffic.

Wireshark and its user write to a profile too. Each file of ours begins with a digest of its
rest, and is replaced or removed only while that holds.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

from captures.files import whole_file

NAME = "atcap"

# A packet can hold many records. Occurrence 0 lists the values of all, and 1 shows the first.
COLUMNS = {
    "No.": "%m",
    "Time (UTC)": "%Aut",
    "Source": "%s",
    "Protocol": "%p",
    "SAC": "%Cus:atcap.sac:1:R",
    "SIC": "%Cus:atcap.sic:1:R",
    "Call sign": "%Cus:atcap.callsign:0:R",
    "Address": "%Cus:atcap.address:0:R",
    "Code": "%Cus:atcap.code:0:R",
    "Level": "%Cus:atcap.level:0:R",
    "Info": "%i",
}
# The first rule that matches colours the packet: its name, filter, background and text.
COLOURS = (
    ("Emergency code", 'atcap.code in {"7500", "7600", "7700"}', "b3261e", "ffffff"),
    (
        "Malformed",
        "atcap.malformed || atcap.bad_parity || atcap.bad_fcs || atcap.no_edition_fits"
        " || _ws.malformed",
        "ffd966",
        "000000",
    ),
)


def _colour(rgb: str) -> str:
    return "[{},{},{}]".format(*(part * 0x101 for part in bytes.fromhex(rgb)))


def files() -> dict[str, str]:
    columns = ", ".join(f'"{title}", "{content}"' for title, content in COLUMNS.items())
    rules = (
        f"@{name}@{test}@{_colour(back)}{_colour(text)}\n" for name, test, back, text in COLOURS
    )
    return {"preferences": f"gui.column.format: {columns}\n", "colorfilters": "".join(rules)}


def _signed(body: bytes) -> bytes:
    return f"# Written by atcap: {hashlib.sha256(body).hexdigest()[:16]}\n".encode() + body


def _is_ours(path: Path) -> bool:
    held = path.read_bytes() if path.is_file() else b""
    return held == _signed(held.partition(b"\n")[2])


def install(configuration: Path) -> tuple[list[Path], list[Path]]:
    """The files that were written, and those that were kept as they are not ours."""
    folder = configuration / "profiles" / NAME
    folder.mkdir(parents=True, exist_ok=True)
    written, kept = [], []
    for name, text in files().items():
        if (path := folder / name).exists() and not _is_ours(path):
            kept.append(path)
            continue
        with whole_file(path) as stream:
            stream.write(_signed(text.encode()))
        written.append(path)
    return written, kept


def uninstall(configuration: Path) -> tuple[list[Path], list[Path]]:
    """The files that were removed, and the others in the profile."""
    folder = configuration / "profiles" / NAME
    found = sorted(folder.iterdir()) if folder.is_dir() else []
    removed = [path for path in found if _is_ours(path)]
    for path in removed:
        path.unlink()
    if removed:
        with suppress(OSError):  # unless it holds more
            folder.rmdir()
    return removed, [path for path in found if path not in removed]
