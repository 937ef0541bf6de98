"""`atcap evaluate`: whether sensors meet their specification."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import click

from atcap.commands.simulate import Seconds
from atcap.console.options import decoding_options, examples, files_argument, site_option, stacked

if TYPE_CHECKING:
    from atcap.analysis.measures import Json
    from dissectors.decoding.settings import Settings

UNUSABLE = 2  # the exit code

terms_options = stacked(
    click.option("--reference", "references", metavar="FILE", multiple=True,
                 help="ADS-B, a tracker or another radar, for bias and position error."),
    click.option("--limits", metavar="NAME_OR_TOML",
                 help="Judge the figures by the limits named radar, or by your own."),
    click.option("--period", metavar="SECONDS", type=Seconds(0.1, 60),
                 help="The time in which each target is due once.  [default: measured]"),
    site_option,
)  # fmt: skip


def _text(summary: Json) -> str:
    from atcap.analysis.text import section_text
    from atcap.evaluation import sections

    parts = [
        section_text(section)
        for sensor in summary["sensors"]
        for section in sections.of_sensor(summary, sensor)
    ]
    if "passed" in summary:
        parts.append(sections.verdict(summary))
    return "\n".join(f"{part}\n" for part in parts)


@click.command(
    "evaluate",
    epilog=examples(
        "atcap evaluate radar.ast",
        "atcap evaluate radar.pcap --reference adsb.pcap --limits radar",
        "atcap evaluate radar.pcap -Y 'cat048.i040.rho < 100' -T json -o figures.json",
    ),
)
@files_argument
@terms_options
@click.option("-Y", "--filter", "display_filter", metavar="FILTER",
              help="Count only the reports that match, such as those in a volume.")  # fmt: skip
@click.option("-T", "--output-format", "kind", type=click.Choice(["text", "json"]), default="text",
              show_default=True, help="What to print.")  # fmt: skip
@click.option("-o", "--output", "path", metavar="PATH", help="Put the result in this file.")
@decoding_options
def command(
    files: tuple[str, ...], kind: str, path: str | None, settings: Settings, **given: Any
) -> int:
    """Measure sensors: detection, false reports, codes, errors."""
    from atcap.console.reading import with_progress
    from atcap.console.terminal import say, shown_diagnoses
    from atcap.evaluation.evaluation import Evaluation, Terms
    from captures.files import whole_file
    from dissectors.decoding.reader import Reader

    terms = Terms(**given)
    with (
        whole_file(path, [*files, *terms.files]) as stream,
        shown_diagnoses() as ours,
        shown_diagnoses() as theirs,
    ):
        reader = Reader(files, settings, ours)
        evaluation = Evaluation(reader, terms, theirs)
        for chunk in with_progress(reader):
            evaluation.add(chunk)
        summary = evaluation.summary()
        text = f"{json.dumps(summary, indent=2)}\n" if kind == "json" else _text(summary)
        stream.write(text.encode())
    for problem in summary["problems"]:
        say(problem)
    if evaluation.falls_short or not summary["sensors"]:
        return UNUSABLE
    return summary.get("passed") is False or ours.has_errors or theirs.has_errors
