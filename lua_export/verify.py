"""Holding the user's own Wireshark, with a fresh plugin, against atcap's decoding of a capture."""

import heapq
import itertools
import json
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from captures.diagnoses import Diagnoses, InputError
from dissectors.columns.json_text import pieces, whole
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings
from lua_export import tshark
from lua_export.comparison import Comparison, Difference, TreeReader, Values, from_json
from lua_export.definitions import FORMAT_TITLES, format_key
from lua_export.plugin import write_plugin
from lua_export.presets import Presets, found_by

CAPTURES = ("pcap", "pcapng")
# The formats in which a datagram holds only whole messages.
UNSTRADDLED = ("asterix", "oradis", "cidin")
NO_TSHARK = (
    "tshark was not found. It comes with Wireshark (on Debian and Ubuntu, in the package tshark);"
    " put it on the PATH, or name it with --tshark"
)


def atcap_records(reader: Reader) -> Iterator[Values]:
    for chunk in reader:
        found = []
        for table in chunk.tables:
            flows = [table.batch.flows[n] for n in table.batch.flow[table.payload].tolist()]
            streams = [f.is_stream or chunk.formats[f].name not in UNSTRADDLED for f in flows]
            places = table.frame.tolist(), table.order.tolist(), streams
            for protocol, root in table.roots.items():
                texts = whole(pieces(root), len(table))
                found += [(*row, protocol) for row in zip(*places, texts, strict=True)]
        for frame, _, in_stream, text, protocol in sorted(found):
            yield Values(frame, protocol, from_json(protocol, json.loads(text)), in_stream)


def wireshark_records(program: str, capture: str, presets: Presets) -> Iterator[Values]:
    """With a plugin and a configuration of its own, so that nothing installed or set matters."""
    reader = TreeReader()
    with tempfile.TemporaryDirectory(prefix="atcap-") as folder:
        configuration = Path(folder, "configuration")
        configuration.mkdir()
        options = ["-X", f"lua_script:{write_plugin(folder, presets)}"]
        options += ["-J", " ".join(["frame", *(f"atcap_{format_key(f)}" for f in FORMAT_TITLES)])]
        options += ["-o", "tcp.reassemble_out_of_order:TRUE"]
        # tshark goes on without a script that it does not load, but not without this preference.
        options += ["-o", f"atcap.header:{presets.settings.header or 0}"]
        isolated = {"ATCAP_LUA_VERIFY": "1", "WIRESHARK_CONFIG_DIR": str(configuration)}
        try:
            with tshark.environment(isolated):
                for frame, tree in tshark.trees(program, capture, options):
                    yield from reader.records(frame, tree)
        except InputError as error:
            if "atcap.header" not in str(error):
                raise
            raise InputError(
                "tshark did not load the plugin. It must be built with Lua, and newer versions"
                f" load no scripts for root: run this as an ordinary user ({error})"
            ) from None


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
    if reader.containers[0][1] not in CAPTURES:
        raise InputError(
            f"{capture}: Wireshark opens only packet captures;"
            " `atcap read FILE -w copy.pcap` makes one"
        )
    ours = atcap_records(Reader([capture], settings, Diagnoses()))
    comparison = compare(ours, wireshark_records(program, capture, presets), report)
    if not comparison.records and not comparison.differences:
        raise InputError(f"{capture}: neither has a record from it, so nothing was compared")
    return comparison
