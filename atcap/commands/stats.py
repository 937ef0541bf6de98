"""`atcap stats`: what is in a capture."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import click

from atcap.console.options import decoding_options, examples, files_argument

if TYPE_CHECKING:
    from dissectors.decoding.settings import Settings


@click.command(
    "stats",
    epilog=examples(
        "atcap stats capture.pcap",
        "atcap stats cluster.pcap --map M080B001.000 -T json -o stats.json",
    ),
)
@files_argument
@click.option("-T", "--output-format", "kind", type=click.Choice(["text", "json"]), default="text",
              show_default=True, help="What to print.")  # fmt: skip
@click.option("-o", "--output", "path", metavar="PATH", help="Put the result in this file.")
@click.option("--aircraft", is_flag=True, help="List every aircraft in text, as JSON always does.")
@decoding_options
def command(
    files: tuple[str, ...], kind: str, path: str | None, aircraft: bool, settings: Settings
) -> int:
    """Say what is in captures: sensors, rates, latency, gaps."""
    from atcap.analysis.statistics import Statistics
    from atcap.analysis.text import summary_text
    from atcap.console.reading import with_progress
    from captures.diagnoses import Diagnoses
    from captures.files import whole_file
    from dissectors.decoding.reader import Reader

    with whole_file(path, files) as stream:
        # The summary says what was lost, so diagnoses are not printed as well.
        reader = Reader(files, settings, Diagnoses())
        statistics = Statistics(reader)
        for chunk in with_progress(reader):
            statistics.add(chunk)
        summary = statistics.summary()
        text = json.dumps(summary, indent=2) if kind == "json" else summary_text(summary, aircraft)
        stream.write(f"{text}\n".encode())
    return reader.diagnoses.has_errors
