"""What the ICD asks of each file taken alone."""

import datetime
from collections.abc import Iterator
from typing import Any

import numpy as np

from captures.arrays import Ints, Mask
from captures.text import counted
from dissectors.coverage.addresses import code_name, parse_address
from dissectors.coverage.cells import COUNT_AT, PLACE, Cells, bit_offsets
from dissectors.coverage.fields import Checksum, Counted, String, Strings
from dissectors.coverage.files import ITEMS, MapFile, Placed
from dissectors.coverage.findings import Finding
from dissectors.coverage.grid import FULL_CIRCLE, SERVICE_FIELDS, Grid, Mesh
from dissectors.coverage.layers import (
    BAND,
    BANDS,
    CELLS,
    CONTROLLER,
    DATE_LAYOUT,
    FIRST_CENTRALISED,
    LOCKOUTS,
    STATIONS,
)
from dissectors.coverage.model import topology
from dissectors.vocabulary import Element, Spare, Text

# Out of range, these leave every answer as it is.
HARMLESS = ("height",)


def parse_date(text: str) -> datetime.datetime | None:
    try:
        moment = datetime.datetime.strptime(text, DATE_LAYOUT)
    except ValueError:
        return None
    return moment if len(text) == 14 and text.isdigit() else None


def _field_findings(file: MapFile, placed: Placed) -> Iterator[Finding]:
    field, value = placed.field, getattr(placed.owner, placed.field.name)

    def found(text: str, **how: Any) -> Finding:
        return file.finding(placed.owner, field.name, ITEMS, text, **how)

    if isinstance(field, Checksum):
        if value != (right := field.of(file.data[placed.byte + field.bits // 8 :])):
            yield found(f"is 0x{value:08x}, but the bytes after it add up to 0x{right:08x}")
    elif isinstance(field, Counted):
        if not field.minimum <= len(value) <= field.maximum:
            limits = f"{field.minimum} to {field.maximum}"
            yield found(f"has {len(value)} entries, not {limits}", fatal=True)
    elif isinstance(field, String):
        content = field.content(placed.owner.getfieldval(field.name))
        sizes = [field.width * (n + 1) for n in range(getattr(field, "most", 1))]
        if field.width and len(content) not in sizes:
            yield found(f"has {counted(len(content), 'byte')}, not {' or '.join(map(str, sizes))}")
        if not content.isascii():
            yield found("is not ASCII")
        elif field.width and b"\0" in content:
            yield found("is padded with zeros, not blanks", severity="warning")
        for text in value if isinstance(field, Strings) else ():
            if text and parse_address(text).kind == "unknown":
                cause = f"holds {text!r}, which is no X.25, IPv4 or IPv6 address"
                yield file.finding(placed.owner, field.name, "Annex C", cause)
    elif isinstance(field, Text):
        if not parse_date(value):
            yield found(f"is {value!r}, which is no date as DDMMYYYYHHMMSS")
    elif isinstance(field, Spare):
        if value:
            yield found("is not zero", severity="warning")
    elif isinstance(field, Element):
        lowest, highest = field.minimum or 0, field.maximum
        fatal = field.name not in HARMLESS
        if field.minimum is not None and value < lowest:
            yield found(f"is {value:g}{field.unit}, below {lowest}{field.unit}", fatal=fatal)
        if highest is not None and value > highest:
            yield found(f"is {value:g}{field.unit}, above {highest}{field.unit}", fatal=fatal)


def _repeats(entries: list[Any], *names: str) -> list[Any]:
    keys = [tuple(getattr(entry, name) for name in names) for entry in entries]
    return [entry for place, entry in enumerate(entries) if keys[place] in keys[:place]]


def _listed(numbers: Any) -> str:
    return ", ".join(map(str, sorted(numbers))) or "none"


def _node_findings(file: MapFile) -> Iterator[Finding]:
    nodes = file.layer.nodes
    for node in _repeats(nodes, "node"):
        yield file.finding(node, "node", "MAP-10", f"is {node.node} a second time", fatal=True)
    for node in _repeats(nodes, "sac", "sic"):
        text = f"and sic are {node.sac}/{node.sic} a second time"
        yield file.finding(node, "sac", "MAP-11", text, fatal=True)
    for node in _repeats(nodes, "node_name"):
        text = f"is {node.node_name!r} a second time"
        yield file.finding(node, "node_name", "MAP-11", text, severity="warning")
    owners: dict[str, int] = {}
    for node in nodes:
        addresses = [str(parse_address(text)) for text in node.addresses if text]
        if not addresses:
            text = f"of {node.node_name} are blank"
            yield file.finding(node, "addresses", "MAP-11", text, severity="warning")
        for address in addresses:
            if owners.setdefault(address, node.node) != node.node:
                text = f"holds {address}, which node {owners[address]} has too"
                yield file.finding(node, "addresses", "MAP-11", text, severity="warning")


def _state_findings(file: MapFile) -> Iterator[Finding]:
    stations = {node.node for node in file.layer.nodes} - {CONTROLLER}
    states = file.layer.states
    for state in _repeats(states, "state"):
        yield file.finding(state, "state", "MAP-11", f"is {state.state} a second time", fatal=True)
    for state in states:
        number, listed = state.state, {code.node for code in state.codes}
        bits = set(topology(number))
        if number == 0:
            yield file.finding(state, "state", "MAP-10", "is 0, which is invalid")
        elif number < FIRST_CENTRALISED and bits - stations:
            text = f"is {number}, whose bits name unlisted nodes: {_listed(bits - stations)}"
            yield file.finding(state, "state", "MAP-10", text)
        elif number < FIRST_CENTRALISED and bits != listed:
            text = (
                f"is {number}, whose bits name nodes {_listed(bits)}, "
                f"but its II/SI codes are for nodes {_listed(listed)}"
            )
            yield file.finding(state, "state", "MAP-11", text)
        for code in _repeats(state.codes, "node"):
            text = f"is {code.node} a second time in state {number}"
            yield file.finding(code, "node", "MAP-11", text)
        for code in state.codes:
            if code.node < STATIONS and code.node not in stations:
                text = f"is {code.node} in state {number}, and there is no such node"
                yield file.finding(code, "node", "MAP-11", text)
            if not code_name(code.cl, code.ic):
                text = f"is {code.cl} with IC {code.ic} in state {number}: no II or SI code"
                yield file.finding(code, "cl", "Annex B", text)


def cell_finding(
    file: MapFile, name: str, faulty: Mask, clause: str, text: str, **how: Any
) -> Iterator[Finding]:
    """One finding for all the faulty cells, or bands if `name` is one of theirs.

    `text` is a template for the first one's values.
    """
    cells = file.cells
    if cells is None or not faulty.any():
        return
    first, (cell_at, band_at) = int(faulty.argmax()), cells.offsets()
    cell, values = first, {}
    if name.startswith(BANDS.name + "."):
        byte = band_at[first] + bit_offsets(BAND.members)[name.partition(".")[2]] // 8
        cell = int(cells.cell_of_band[first])
        fields: Any = BAND.members
        values = {field.name: field.decode(int(cells.bands[field.name][first])) for field in fields}
    else:
        byte = cell_at[first] + (COUNT_AT if name == BANDS.name else bit_offsets(PLACE)[name] // 8)
    row, column = (cells.places[key][cell] for key in ("row", "column"))
    text = f"{text.format(count=cells.counts[cell], **values)} (row {row}, column {column})"
    field = f"{file.layer.protocol}.{CELLS.name}.{name}"
    at = file.end - cells.size + int(byte)
    yield Finding(file.path, clause, text, at, field, count=int(faulty.sum()), **how)


def _repeated_bands(cells: Cells) -> Mask:
    """The bands that set a service which an earlier band of the cell set for the same node."""
    repeated = np.zeros(len(cells.bands["node"]), bool)
    key = cells.cell_of_band << 8 | cells.bands["node"]
    sets = cells.bands["low"] != cells.bands["high"]
    for name in SERVICE_FIELDS.values():
        affecting = np.flatnonzero((cells.bands[name] != 0) & sets)
        repeated[np.delete(affecting, np.unique(key[affecting], return_index=True)[1])] = True
    return repeated


def _set_and_cleared(cells: Cells, name: str) -> Mask:
    """The bands that clear a service which another band of the cell sets for the same node."""
    key = cells.cell_of_band << 8 | cells.bands["node"]
    affects, clears = cells.bands[name] != 0, cells.bands["low"] == cells.bands["high"]
    found: Mask = affects & clears & np.isin(key, key[affects & ~clears])
    return found


def _cell_findings(file: MapFile, cells: Cells) -> Iterator[Finding]:
    header, bands = file.layer, cells.bands
    row, column = (cells.places[name].astype(np.int64) for name in ("row", "column"))
    order: Ints = row << 8 | column
    most = f"{BANDS.minimum} to {BANDS.maximum}"
    fatal = [
        ("row", row >= header.rows, ITEMS, f"is beyond the {header.rows} rows"),
        ("column", column >= header.columns, ITEMS, f"is beyond the {header.columns} columns"),
        ("row", np.diff(order, prepend=-1) <= 0, "MAP-24", "is out of order or repeated"),
        ("bands.node", bands["node"] >= STATIONS, ITEMS, "is {node}, which is no station's"),
        ("bands.lo", bands["lo"] > max(LOCKOUTS), ITEMS, "is {lo}, which is no kind of lockout"),
        ("bands.low", bands["low"] > bands["high"], ITEMS, "is {low:g} ft, above {high:g} ft"),
        (
            "bands.sr",
            _repeated_bands(cells),
            "MAP-13",
            "gives node {node} a second band for a service",
        ),
    ]
    for name, faulty, clause, text in fatal:
        yield from cell_finding(file, name, faulty, clause, text, fatal=True)
    miscounted = (cells.counts < BANDS.minimum) | (cells.counts > BANDS.maximum)
    yield from cell_finding(file, "bands", miscounted, ITEMS, f"has {{count}} entries, not {most}")
    idle = ~np.any([bands[name] for name in SERVICE_FIELDS.values()], axis=0)
    odd = [
        ("bands.spare", bands["spare"] != 0, "is not zero"),
        ("bands.sr", idle, "is 0, as are dl and lo: the band affects no service"),
    ]
    for name, faulty, text in odd:
        yield from cell_finding(file, name, faulty, ITEMS, text, severity="warning")
    for service, name in SERVICE_FIELDS.items():
        text = (
            f"clears the {service} of node {{node}}, which another band of the cell sets:"
            " the result depends on their order, and atcap takes the later"
        )
        both = _set_and_cleared(cells, name)
        yield from cell_finding(
            file, f"bands.{name}", both, "MAP-28", text, severity="warning", ambiguous=True
        )


def _mesh_findings(file: MapFile) -> Iterator[Finding]:
    header, mesh = file.layer, Mesh.of_header(file.layer)
    for name in ("delta_lat", "delta_lon"):
        if getattr(header, name) <= 0:
            text = f"is {getattr(header, name):g}°, but a cell has a size"
            yield file.finding(header, name, "MAP-13", text, fatal=True)
    if mesh.lat(mesh.rows - 1) >= 90:
        yield file.finding(header, "rows", "MAP-13", "reach past the pole", fatal=True)
    if mesh.columns * mesh.width > FULL_CIRCLE:
        yield file.finding(header, "columns", "MAP-13", "span more than 360°", fatal=True)


def needless_deltas(file: MapFile, grid: Grid) -> Iterator[Finding]:
    """Cells and bands that repeat what holds already. They mislead nobody."""
    cells, duties = file.cells, grid.duties
    assert cells is not None
    before = np.zeros_like(duties)
    before[..., 1:] = duties[..., :-1]
    changed = duties != before
    row, column, cell = cells.places["row"], cells.places["column"], cells.cell_of_band
    same = ~changed.any(axis=(0, 1))[row, column]
    text = "is encoded, though nothing changes"
    yield from cell_finding(file, "column", same, "MAP-26", text, severity="warning")
    affects = np.array([cells.bands[name] != 0 for name in SERVICE_FIELDS.values()])
    repeats = (affects & ~changed[:, cells.bands["node"], row[cell], column[cell]]).any(axis=0)
    text = "is {node}, with a responsibility that has not changed"
    yield from cell_finding(
        file, "bands.node", repeats & ~same[cell], "MAP-25", text, severity="warning"
    )


def _date_findings(file: MapFile) -> Iterator[Finding]:
    created, changed = parse_date(file.layer.cluster_date), parse_date(file.layer.local_date)
    if created and changed and changed < created:
        text = f"is {changed}, before the file's creation at {created}"
        yield file.finding(file.layer, "local_date", ITEMS, text, severity="warning")


def file_findings(file: MapFile) -> Iterator[Finding]:
    for placed in file.places.values():
        yield from _field_findings(file, placed)
    yield from _date_findings(file)
    if file.cells is None:
        yield from _node_findings(file)
        yield from _state_findings(file)
    else:
        yield from _mesh_findings(file)
        yield from _cell_findings(file, file.cells)
    if extra := file.data[file.end :]:
        # Anything but padding may be entries that a wrong count leaves out.
        text = f"holds {counted(len(extra), 'byte')} after the last field"
        field, fatal = f"{file.layer.protocol}.trailing", bool(extra.strip(b"\0\x1a"))
        yield Finding(file.path, "4.2.2", text, file.end, field, fatal=fatal)
