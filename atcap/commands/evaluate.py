"""`atcap evaluate`: whether sensors meet their specification."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from atcap.console.options import decoding_options, examples, files_argument, site_option

if TYPE_CHECKING:
    from atcap.analysis.measures import Json
    from dissectors.decoding.settings import Settings

FAILED, UNUSABLE = 1, 2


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
@click.option("--reference", "references", metavar="FILE", multiple=True,
              help="ADS-B, a tracker or another radar, for bias and position error.")  # fmt: skip
@click.option("--limits", "limits_name", metavar="NAME_OR_TOML",
              help="Judge the figures by the limits named radar, or by your own.")  # fmt: skip
@click.option("-Y", "--filter", "display_filter", metavar="FILTER",
              help="Count only the reports that match, such as those in a volume.")  # fmt: skip
@click.option("--period", metavar="SECONDS", type=float,
              help="The time in which each target is due once.  [default: measured]")  # fmt: skip
@site_option
@click.option("-T", "--output-format", "kind", type=click.Choice(["text", "json"]), default="text",
              show_default=True, help="What to print.")  # fmt: skip
@click.option("-o", "--output", "path", metavar="PATH", help="Put the result in this file.")
@decoding_options
def command(
    files: tuple[str, ...],
    references: tuple[str, ...],
    limits_name: str | None,
    display_filter: str | None,
    period: float | None,
    sites: tuple[str, ...],
    kind: str,
    path: str | None,
    settings: Settings,
) -> int:
    """Measure sensors: detection, false reports, codes, errors."""
    from atcap.analysis.positions import Sites
    from atcap.console.reading import with_progress
    from atcap.console.terminal import say, shown_diagnoses
    from atcap.evaluation.evaluation import Evaluation
    from atcap.evaluation.feed import Feed
    from atcap.evaluation.limits import judge, read_limits
    from atcap.evaluation.reference import Reference
    from captures.files import whole_file
    from dissectors.decoding.reader import Reader

    if period is not None and not 0.1 <= period <= 60:
        raise click.BadParameter("it is from 0.1 to 60 seconds", param_hint="'--period'")
    if "-" in files and "-" in references:
        raise click.UsageError("standard input cannot be both an input and the reference")
    selects = None
    if display_filter and display_filter.strip():
        from dissectors.filters import Filter

        selects = Filter(display_filter).matches
    limits, faults = read_limits(limits_name) if limits_name else ({}, [])
    inputs = [*files, *references, *([limits_name] if limits_name else [])]
    with whole_file(path, inputs) as stream, shown_diagnoses() as ours, shown_diagnoses() as theirs:
        feed = Feed(Reader(files, settings, ours), Sites(sites, settings.map), period, selects)
        reference = None
        if references:
            its = Feed(Reader(references, settings, theirs), Sites(sites, settings.map))
            shared = {Path(n).resolve() for n in files} & {Path(n).resolve() for n in references}
            reference = Reference(its, is_also_input=bool(shared))
        evaluation = Evaluation(feed, reference)
        for chunk in with_progress(feed.reader):
            evaluation.add(chunk)
        summary = evaluation.summary()
        summary["problems"] += faults
        if limits_name:
            judge(summary, limits)
            if faults and summary["passed"]:  # a limit that could not be read was not met
                summary["passed"] = None
        text = f"{json.dumps(summary, indent=2)}\n" if kind == "json" else _text(summary)
        stream.write(text.encode())
    for problem in summary["problems"]:
        say(problem)
    compared = (each["figures"]["position_rms"]["count"] for each in summary["sensors"])
    if faults or not summary["sensors"] or (references and not any(compared)):
        return UNUSABLE
    return FAILED if summary.get("passed") is False or ours.has_errors or theirs.has_errors else 0
