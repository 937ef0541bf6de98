"""Holding the user's own Wireshark, with a fresh plugin, against atcap's decoding of a capture."""

import heapq
import itertools
import json
from collections.abc import Callable, Iterator
from pathlib import Path

from captures.diagnoses import Diagnoses, InputError
from dissectors import registry
from dissectors.columns.roles import ANY_PROTOCOL
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings
from lua_export import plugin, tshark
from lua_export.comparison import Comparison, Difference, TreeReader, Values, from_json
from lua_export.definitions import format_keys
from lua_export.presets import Presets, found_by

CAPTURES, RECORDINGS = ("pcap", "pcapng", "snoop"), ("raw", "final", "gps", "rply", "rff")
# The formats in which a datagram holds only whole messages.
UNSTRADDLED = ("asterix", "oradis", "cidin")
NO_TSHARK = (
    "tshark was not found. It comes with Wireshark (on Debian and Ubuntu, in the package tshark);"
    " put it on the PATH, or name it with --tshark"
)


def atcap_records(reader: Reader, with_roles: bool = False) -> Iterator[Values]:
    roles = [ANY_PROTOCOL] if with_roles else []
    for chunk in reader:
        found: list[tuple[int, int, bool, str]] = []
        for table in chunk.tables:
            flows = [table.batch.flows[n] for n in table.batch.flow[table.payload].tolist()]
            streams = [f.is_stream or chunk.formats[f].name not in UNSTRADDLED for f in flows]
            lines = table.json_lines([*roles, *registry.protocols_in_table(table.protocol)])
            found += zip(table.frame.tolist(), table.order.tolist(), streams, lines, strict=True)
        for frame, _, in_stream, line in sorted(found):
            record = json.loads(line)
            del record["frame"]
            its_roles = from_json(ANY_PROTOCOL, record.pop(ANY_PROTOCOL, {}))
            layers = {protocol: from_json(protocol, held) for protocol, held in record.items()}
            layers[next(reversed(layers))] |= its_roles  # they are those of the innermost
            for protocol, values in layers.items():
                yield Values(frame, protocol, values, in_stream)


def wireshark_records(
    program: str, capture: str, presets: Presets, is_cut_short: bool = False
) -> Iterator[Values]:
    """With a plugin and a configuration of its own, so that nothing installed or set matters."""
    reader = TreeReader(with_roles=True)
    options = ["-J", " ".join(["frame", *(f"atcap_{key}" for key in format_keys().values())])]
    options += ["-o", "tcp.reassemble_out_of_order:TRUE"]
    text = plugin.plugin_text(presets)
    for frame, tree in tshark.trees(program, text, Path(capture), options, is_cut_short):
        yield from reader.records(frame, tree)


def compare(
    ours: Iterator[Values], theirs: Iterator[Values], report: Callable[[Difference], None]
) -> Comparison:
    comparison = Comparison(report)
    sides = ((record, True) for record in ours), ((record, False) for record in theirs)
    merged = heapq.merge(*sides, key=lambda pair: pair[0].frame)
    for frame, group in itertools.groupby(merged, key=lambda pair: pair[0].frame):
        pairs = list(group)
        comparison.add(frame, [r for r, own in pairs if own], [r for r, own in pairs if not own])
    comparison.finish()
    return comparison


def _first_damage(diagnoses: Diagnoses) -> int | None:
    """The frame before which a recording's records first fail to follow each other."""
    skipped = diagnoses.tallies.get(("bytes-skipped", ""))
    return skipped.first.frame if skipped else None


def verify(
    capture: str,
    settings: Settings,
    diagnoses: Diagnoses,
    report: Callable[[Difference], None],
    program: str | None = None,
) -> Comparison:
    """The capture is read twice: first for atcap's choices, which Wireshark is then told."""
    if not (program := tshark.find_tshark(program)):
        raise InputError(NO_TSHARK)
    if capture == "-" or (Path(capture).exists() and not Path(capture).is_file()):
        raise InputError(f"{capture}: verify reads its input twice, so it must be a file")
    if settings.drop_copies:
        raise InputError("Wireshark shows every copy of a packet, so verify takes no --dedupe")
    reader = Reader([capture], settings, diagnoses)
    presets = found_by(reader, exact=True)
    container = reader.containers[0][1]
    damage = _first_damage(diagnoses) if container in RECORDINGS else None
    formats = {preset.format for preset in presets.flows.values()}
    is_opened = container in CAPTURES or (container in RECORDINGS and formats <= {"asterix"})
    if not is_opened or damage == 1:
        raise InputError(
            f"{capture}: Wireshark opens only captures, and recordings that begin with ASTERIX;"
            " `atcap read FILE -w copy.pcap` makes a capture"
        )
    ours = atcap_records(Reader([capture], settings, Diagnoses()), with_roles=True)
    is_cut_short = ("file-cut-short", "") in diagnoses.tallies
    theirs = wireshark_records(program, capture, presets, is_cut_short)
    if damage:
        text = "Wireshark reads a recording only up to its damage, so the rest is not compared"
        diagnoses.note("not-compared", text, damage)
        ours = itertools.takewhile(lambda record: record.frame < damage, ours)
    comparison = compare(ours, theirs, report)
    if not comparison.records and not comparison.differences:
        raise InputError(f"{capture}: neither has a record from it, so nothing was compared")
    return comparison
