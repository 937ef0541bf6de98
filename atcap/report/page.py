"""One pass for findings, statistics and samples, and the page that shows them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import jinja2

from atcap import __version__
from atcap.analysis import sections
from atcap.analysis.measures import Json
from atcap.analysis.positions import Sites
from atcap.analysis.sections import Section
from atcap.analysis.statistics import Statistics
from atcap.checks.checker import Checker
from atcap.checks.findings import SEVERITIES, Verdict
from atcap.evaluation import sections as evaluated
from atcap.evaluation.evaluation import Evaluation
from atcap.report import charts, plans
from atcap.report.detection import detection_charts
from atcap.report.drawing import Picture, colour, style
from atcap.report.samples import Plots, Weather, gaps_of
from captures.text import counted, printable
from dissectors.decoding.chunk import Chunk

MOST_ROWS = 300  # of any table
MOST_NAMES = 24  # of sensors in a note, or with tables of their own


@dataclass(frozen=True)
class Part:
    """A heading of the page, with what stands under it."""

    title: str
    tables: Sequence[Section] = ()
    pictures: Sequence[Picture] = ()
    notes: Sequence[str] = field(default_factory=list)
    folded: bool = False  # whether its tables open on a click
    lead: Section | None = None  # a table that stands first, and open


def _text(value: object) -> object:
    """Jinja escapes markup; this spells out what would be invisible or turn text around."""
    return printable(value) if type(value) is str else value


def _performance(figures: Json, colours: Mapping[str, str]) -> Part:
    sensors = list(filter(evaluated.has_figures, figures["sensors"]))
    notes = [f"{each[0].upper()}{each[1:]}." for each in figures["problems"] if figures["sensors"]]
    if short := [evaluated.name(s) for s in figures["sensors"] if not evaluated.has_figures(s)]:
        listed = ", ".join(short[:MOST_NAMES]) + (" and others" if short[MOST_NAMES:] else "")
        notes.append(f"No flight is long enough to give figures of {listed}.")
    if not sensors:
        return Part("Performance", notes=notes)
    tables = [table for s in sensors[:MOST_NAMES] for table in evaluated.of_sensor(figures, s)]
    pictures = detection_charts(figures, colours)
    return Part("Performance", tables, pictures, notes, True, evaluated.comparison(figures))


class Report:
    def __init__(self, checker: Checker, evaluation: Evaluation, sites: Iterable[str]) -> None:
        self._checker, self._map = checker, checker.reader.settings.map
        self._statistics, self._evaluation = Statistics(checker.reader), evaluation
        self._plots = Plots(self._statistics.register, Sites(sites, self._map))
        self._weather = Weather(self._statistics.register)

    def add(self, chunk: Chunk) -> None:
        self._checker.add(chunk)
        self._evaluation.add(chunk)
        tables = self._statistics.add(chunk)
        self._plots.add(tables)
        self._weather.add(tables)

    def page(self) -> tuple[str, Verdict, Json]:
        """With the verdict of the checks, and the evaluation's summary."""
        verdict, summary = self._checker.finish(), self._statistics.summary()
        figures = self._evaluation.summary()
        with style():
            parts = self._parts(summary, figures)
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__), autoescape=True, finalize=_text,
            undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True,
        )  # fmt: skip
        names = [PurePath(each["file"]).name for each in summary["inputs"]]
        more = f" and {counted(len(names) - 3, 'more input')}" if len(names) > 3 else ""
        html = environment.get_template("page.html").render(
            title=", ".join(names[:3]) + more,
            overview=sections.overview(summary),
            verdict=verdict,
            counts={severity: verdict.count(severity) for severity in SEVERITIES},
            left_out=sections.left_out(summary),
            parts=[part for part in parts if part.tables or part.pictures or part.notes],
            most_rows=MOST_ROWS,
            counted=counted,
            version=__version__,
        )
        return html, verdict, figures

    def _parts(self, summary: Json, figures: Json) -> list[Part]:
        def tables(*makers: sections.Maker) -> list[Section]:
            return [table for make in makers if (table := make(summary)).rows or table.notes]

        statistics, names = self._statistics, self._statistics.register.sensors.keys
        latency = charts.latency_chart(statistics)
        series = [charts.rate_chart(statistics, "half" if latency else "whole"), latency]
        too_short = summary["records"] and not any(series)
        why = "is too short for charts" if summary["clock"] else "has no times"
        colours = {
            names.index(s.identity): colour(n) for n, s in enumerate(charts.charted(statistics))
        }
        weather = [plans.weather_view(names[n], maps) for n, maps in self._weather.maps().items()]
        gaps = gaps_of(self._evaluation.sensors(), names, self._plots.sites)
        views, view_notes = plans.plan_views(
            self._plots, gaps, names, colours, self._map, len(weather)
        )
        states = charts.states_chart(statistics.clock, summary["cluster"])
        seen = [change["state"] for change in (summary["cluster"] or {}).get("states", ())]
        coverage = list(plans.coverage_views(self._map, seen)) if self._map else []
        return [
            Part("Sensors", tables(*sections.HEALTH)),
            _performance(figures, {str(names[n]): shade for n, shade in colours.items()}),
            Part(
                "Over time", (), [*filter(None, series)], [f"The input {why}."] if too_short else []
            ),
            Part("Plan view", (), views + weather, view_notes),
            Part(
                "Cluster",
                tables(*sections.CLUSTER),
                [states] if states else [],
                folded=bool(states),
            ),
            Part(
                "Coverage",
                pictures=[each for each in coverage if isinstance(each, Picture)],
                notes=[each for each in coverage if isinstance(each, str)],
            ),
            Part("CIDIN", tables(*sections.CIDIN)),
            Part("Contents", tables(*sections.CONTENTS, sections.aircraft), folded=True),
        ]
