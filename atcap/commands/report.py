"""`atcap report`: findings, statistics and pictures on one page."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from atcap.commands.check import ignore_option
from atcap.console.options import decoding_options, examples, files_argument

if TYPE_CHECKING:
    from dissectors.decoding.settings import Settings


@click.command(
    "report",
    epilog=examples(
        "atcap report capture.pcap -o report.html",
        "atcap report radar.ast --site 20/129=41.3007,2.1021,27 -o report.html",
    ),
)
@files_argument
@click.option("-o", "--output", "path", metavar="PAGE.html", required=True,
              help="The page to write.")  # fmt: skip
@click.option("--site", "sites", metavar="SAC/SIC=LAT,LON[,METRES]", multiple=True,
              help="A sensor's position, for putting its polar plots on the earth.")  # fmt: skip
@ignore_option
@decoding_options
def command(
    files: tuple[str, ...],
    path: str,
    sites: tuple[str, ...],
    ignore: tuple[str, ...],
    settings: Settings,
) -> int:
    """Write one offline page of findings, statistics and pictures."""
    from atcap.checks.checker import Checker
    from atcap.checks.findings import SEVERITIES
    from atcap.console.reading import with_progress
    from atcap.console.terminal import say
    from atcap.report.page import Report
    from captures.files import whole_file
    from captures.text import counted

    checker = Checker(files, settings, ignore=ignore)
    report = Report(checker, sites)
    with whole_file(path, files) as stream:
        for chunk in with_progress(checker.reader):
            report.add(chunk)
        page, verdict = report.page()
        stream.write(page.encode())
    say(f"wrote {path}: " + ", ".join(counted(verdict.count(each), each) for each in SEVERITIES))
    return int(bool(verdict.count("error")))
