"""`atcap check`: where traffic breaks its specification."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from atcap.console.options import decoding_options, examples

if TYPE_CHECKING:
    from dissectors.decoding.settings import Settings

ignore_option = click.option(
    "--ignore", metavar="RULE[:FIELD]", multiple=True,
    help="Silence a rule, or only one field of it; * stands for anything. May be repeated.",
)  # fmt: skip


@click.command(
    "check",
    epilog=examples(
        "atcap check capture.pcap",
        "atcap check cluster.pcap --map M080B001.000",
        "atcap check capture.pcap --ignore asterix-spare-bits:cat048.i070 -T json -o result.json",
    ),
)
@click.argument("files", metavar="FILE...", nargs=-1)
@ignore_option
@click.option("--strict", is_flag=True, help="Exit with 1 on warnings too.")
@click.option("-T", "--output-format", "kind", type=click.Choice(["text", "json"]), default="text",
              show_default=True, help="What to print.")  # fmt: skip
@click.option("-o", "--output", "path", metavar="PATH", help="Put the result in this file.")
@click.option("--list-rules", is_flag=True, help="Print every rule instead of checking.")
@decoding_options
def command(
    files: tuple[str, ...],
    ignore: tuple[str, ...],
    strict: bool,
    kind: str,
    path: str | None,
    list_rules: bool,
    settings: Settings,
) -> int:
    """Find where traffic breaks its specification. Exits with 1 if there is an error."""
    from atcap.checks import output
    from atcap.checks.checker import Checker
    from atcap.console.reading import with_progress
    from captures.files import whole_file

    if list_rules == bool(files):
        raise click.UsageError("Give FILE or --list-rules.")
    with whole_file(path, files) as stream:
        if list_rules:
            passed, text = True, output.rules_json() if kind == "json" else output.rules_text()
        else:
            checker = Checker(files, settings, ignore)
            for chunk in with_progress(checker.reader):
                checker.add(chunk)
            verdict = checker.finish()
            passed = not verdict.count("error") and not (strict and verdict.count("warning"))
            as_json = kind == "json"
            text = output.verdict_json(verdict, passed) if as_json else output.verdict_text(verdict)
        stream.write(f"{text}\n".encode())
    return int(not passed)
