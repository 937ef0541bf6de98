"""`atcap report`: findings, statistics and pictures on one page."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from atcap.commands.check import ignore_option
from atcap.commands.evaluate import UNUSABLE, terms_options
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
@terms_options
@ignore_option
@decoding_options
def command(
    files: tuple[str, ...],
    path: str,
    ignore: tuple[str, ...],
    settings: Settings,
    **given: Any,
) -> int:
    """Write one offline page of findings, statistics, figures and pictures."""
    from atcap.checks.checker import Checker
    from atcap.checks.findings import SEVERITIES
    from atcap.console.reading import with_progress
    from atcap.console.terminal import say, shown_diagnoses
    from atcap.evaluation.evaluation import Evaluation, Terms
    from atcap.report.page import Report
    from captures.files import whole_file
    from captures.text import counted

    checker, terms = Checker(files, settings, ignore=ignore), Terms(**given)
    with whole_file(path, [*files, *terms.files]) as stream, shown_diagnoses() as of_reference:
        evaluation = Evaluation(checker.reader, terms, of_reference)
        report = Report(checker, evaluation, terms.sites)
        for chunk in with_progress(checker.reader):
            report.add(chunk)
        page, verdict, figures = report.page()
        stream.write(page.encode())
    say(f"wrote {path}: " + ", ".join(counted(verdict.count(each), each) for each in SEVERITIES))
    if evaluation.falls_short:
        for problem in figures["problems"]:
            say(problem)
        return UNUSABLE
    return bool(verdict.count("error") or of_reference.has_errors) or figures.get("passed") is False
