"""Naming the formats that atcap does not read, with what makes them readable."""

import re
import struct
from collections.abc import Callable

from captures.diagnoses import InputError

# How the files begin. No recording that we read begins so.
CAPTURES = {
    rb"\xaa{4}.{4}\0\0\x01\0": "an InfoVista 5View capture",
    rb"LOGG.\0\0\0": "a Vector BLF log",
    rb"btsnoop\0": "a btsnoop capture",
    rb"Session Transcript": "a Catapult DCT2000 trace",
    rb"EyeSDN": "an EyeSDN trace",
    rb"\+-{9}\+-{15}\+-{10}\+(?!\s+[\d:,]+ +ETHER\s)": "a K12 text file not of Ethernet",
    rb"[\x01\x07]\x10\x4c\0\x01\x05": "a Novell LANalyzer capture",
    rb"(RTSS|GMBU).[\x01\x02].\0": "a Microsoft Network Monitor capture",
    rb"(TR\0\x64\0{4}|\0\0\0\x01\0{4}\0\x07\xd0\0)": "an HP-UX nettl trace",
    rb"TRSNIFF data": "a Sniffer (DOS) capture",
    rb"XCP\x0000": "a NetXray or Sniffer (Windows) capture",
    rb".{4,8}NetScaler (V\d\d )?Performance Data": "a NetScaler trace",
    rb"ObserverPktBuffer": "a Viavi Observer capture",
    rb"\0\0\x02\0\x12\x05\0\x10": "a Tektronix K12 rf5 capture",
    rb"\x05VNF": "a Visual Networks capture",
    rb"\x7fver": "a Savvius Peek capture",
    rb"iptrace [12]\.0": "an AIX iptrace capture",
}
PACKED = {
    rb"7z\xbc\xaf\x27\x1c": "a 7-Zip archive",
    rb"Rar!\x1a\x07": "a RAR archive",
    rb"\x04\x22\x4d\x18": "an LZ4 file",
}
# Text that could also be a log with payloads in it, and so is named only if it is not.
LOGCAT_TEXT = (
    rb"(-{9} beginning of \w+\r?\n)*"
    rb"((\d\d-\d\d [\d:.]{12} +(\d+ +\d+ )?)?[VDIWEF][/( ][ -~]*[:)] "
    rb"|\[ \d\d-\d\d [\d:.]{12} +\d+:)"
)
ERF_ETHERNET, ERF_METADATA = (2, 11, 16, 20), 27


def _ncf(record: bytes) -> int:
    size, unpacked, version, year, month, day, hour = struct.unpack_from("<HHBHBBB", record)
    dated = 1970 <= year < 2100 and 1 <= month <= 12 and 1 <= day <= 31 and hour < 24
    return 24 + size if dated and version == 0 and 0 < size <= unpacked else 0


def _ncfx(record: bytes) -> int:
    size, year, month, day, hour = struct.unpack_from("<IHBBB", record)
    dated = 1970 <= year < 2100 and 1 <= month <= 12 and 1 <= day <= 31 and hour < 24
    # Wireshark 4.0 writes a length that leaves the header out.
    fits = (
        n for n in (size, size + 20) if n == len(record) or record[n + 4 : n + 6] == record[4:6]
    )
    return next(fits, 0) if dated and 20 < size < 1 << 16 else 0


def _erf(record: bytes) -> int:
    kind, size, on_wire = struct.unpack_from(">8xBxH2xH", record)
    at, extended = 16, kind & 0x80
    while extended and at < 64:
        at, extended = at + 8, record[at] & 0x80
    if kind & 0x7F == ERF_METADATA:  # whose first tag names a section
        return size if size == at + on_wire + -on_wire % 8 and 0xFF in record[at : at + 16] else 0
    typed = record[at + 14 : at + 16] in (b"\x08\x00", b"\x08\x06", b"\x81\x00", b"\x86\xdd")
    return size if kind & 0x7F in ERF_ETHERNET and typed and at < size < on_wire + 128 else 0


def _logcat(record: bytes) -> int:
    size, header, nanoseconds = struct.unpack_from("<HH12xI", record)
    if header not in (0, 24) or nanoseconds >= 10**9:
        return 0
    entry = record[header or 20 :][:size]
    return (header or 20) + size if re.fullmatch(rb"[\2-\7][ -~]*\0[^\0]*\0", entry) else 0


def _mpeg(record: bytes) -> int:
    return 188 if record[:1] == b"G" and record[188 * 7 : 188 * 7 + 1] == b"G" else 0


# Formats without a mark of their own. Each gives the size of a record, or 0 if that is none.
UNMARKED: dict[Callable[[bytes], int], str] = {
    _ncf: "a CommView NCF capture",
    _ncfx: "a CommView NCFX capture",
    _erf: "an Endace ERF capture",
    _logcat: "an Android Logcat file",
    _mpeg: "an MPEG transport stream",
}


def _begins_with_records(head: bytes, size_of: Callable[[bytes], int]) -> bool:
    at = 0
    for _ in range(3):
        try:
            size = size_of(head[at:])
        except (struct.error, IndexError):
            return False
        if not size or (at := at + size) == len(head):
            return bool(size)
    return True


def refusal(what: str, path: str) -> InputError:
    word = path if re.fullmatch(r"[\w./\\:+-]+", path) else f'"{path}"'
    command = f"editcap -F pcapng {word} converted.pcapng"
    return InputError(f"{what}, which atcap does not read; convert it with: {command}")


def refuse_marked(head: bytes, path: str) -> None:
    for pattern, what in CAPTURES.items():
        if re.match(pattern, head, re.DOTALL):
            raise refusal(what, path)
    for pattern, what in PACKED.items():
        if re.match(pattern, head):
            raise InputError(f"{what}, which atcap does not read; unpack it first")


def refuse_unmarked(head: bytes, path: str) -> None:
    """For a file that would otherwise be taken for plain bytes."""
    for size_of, what in UNMARKED.items():
        if _begins_with_records(head, size_of):
            raise refusal(what, path)
    if re.match(LOGCAT_TEXT, head[:1024]):
        raise refusal("an Android Logcat text", path)
