"""One pass for findings, statistics and samples, and the page that shows them."""

from collections.abc import Iterable, Sequence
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
from atcap.report import charts, plans
from atcap.report.drawing import Picture, colour, style
from atcap.report.samples import Plots, Weather
from captures.text import counted, printable
from dissectors.decoding.chunk import Chunk

MOST_ROWS = 300  # of any table


@dataclass(frozen=True)
class Part:
    """A heading of the page, with what stands under it."""

    title: str
    tables: Sequence[Section] = ()
    pictures: Sequence[Picture] = ()
    notes: Sequence[str] = field(default_factory=list)
    folded: bool = False  # whether its tables open on a click


def _text(value: object) -> object:
    """Jinja escapes markup; this spells out what would be invisible or turn text around."""
    return printable(value) if type(value) is str else value


class Report:
    def __init__(self, checker: Checker, sites: Iterable[str]) -> None:
        self._checker, self._map = checker, checker.reader.settings.map
        self._statistics = Statistics(checker.reader)
        self._plots = Plots(self._statistics.register, Sites(sites, self._map))
        self._weather = Weather(self._statistics.register)

    def add(self, chunk: Chunk) -> None:
        self._checker.add(chunk)
        tables = self._statistics.add(chunk)
        self._plots.add(tables)
        self._weather.add(tables)

    def page(self) -> tuple[str, Verdict]:
        verdict, summary = self._checker.finish(), self._statistics.summary()
        with style():
            parts = self._parts(summary)
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__), autoescape=True, finalize=_text,
            undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True,
        )  # fmt: skip
        names = [PurePath(each["file"]).name for each in summary["inputs"]]
        more = f" and {counted(len(names) - 3, 'more input')}" * (len(names) > 3)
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
        return html, verdict

    def _parts(self, summary: Json) -> list[Part]:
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
        views, view_notes = plans.plan_views(self._plots, names, colours, self._map, len(weather))
        states = charts.states_chart(statistics.clock, summary["cluster"])
        seen = [change["state"] for change in (summary["cluster"] or {}).get("states", ())]
        coverage = list(plans.coverage_views(self._map, seen)) if self._map else []
        return [
            Part("Sensors", tables(*sections.HEALTH)),
            Part("Over time", (), [*filter(None, series)], [f"The input {why}."] * bool(too_short)),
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
