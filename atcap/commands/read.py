"""`atcap read`: decode, filter and export."""

from __future__ import annotations

import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING

import click

from atcap.console.options import decoding_options, examples, output_options

if TYPE_CHECKING:
    from atcap.output.request import Request
    from dissectors.decoding.settings import Settings


@click.command(
    "read",
    epilog=examples(
        "atcap read capture.pcap",
        "atcap read capture.pcap -Y 'cat048.i090.fl > 300' -e cat048.i220 -e cat048.i090.fl",
        "atcap read recording.ff.gz -T parquet -o tables",
    ),
)
@click.argument("files", metavar="FILE...", nargs=-1)
@click.option("-r", "--read-file", metavar="FILE", multiple=True, help="A FILE, as in tshark.")
@output_options
@click.option(
    "-w",
    "--write",
    "capture",
    metavar="CAPTURE",
    help="Write the selected records as a capture, of the kind that its suffix names.",
)
@click.option(
    "-F",
    "--write-format",
    type=click.Choice(["pcap", "pcapng", "raw", "final"]),
    help="The kind of capture for -w, whatever its suffix.",
)
@decoding_options
def command(
    files: tuple[str, ...],
    read_file: tuple[str, ...],
    request: Request,
    capture: str | None,
    write_format: str | None,
    settings: Settings,
) -> int:
    """Decode captures and recordings. FILE may be - for standard input."""
    if not (files := read_file + files):
        raise click.MissingParameter(param_hint="'FILE...'", param_type="argument")
    from atcap.console.reading import with_progress
    from atcap.console.terminal import shown_diagnoses
    from atcap.output.pump import open_output, pump
    from captures.diagnoses import InputError
    from dissectors.decoding.reader import Reader

    prints = request.is_stated or not capture
    if capture and prints and capture == (request.path or "-"):
        raise InputError("-w and the decoded output cannot go to the same place")
    with shown_diagnoses() as diagnoses, ExitStack() as stack:
        outputs = [stack.enter_context(open_output(request, files, settings))] if prints else []
        if capture:
            from atcap.output.capture import capture_output

            outputs.append(stack.enter_context(capture_output(capture, write_format, files)))
        scrolls = prints and not request.path and sys.stdout.isatty()
        chunks = with_progress(Reader(files, settings, diagnoses), wanted=not scrolls)
        stack.callback(chunks.close)
        pump(chunks, request, outputs, live="-" in files)
    return diagnoses.has_errors
