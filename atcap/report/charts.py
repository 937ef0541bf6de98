"""Traffic rate, latency and cluster states over time."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from atcap.analysis.clock import CLOCKS, Clock
from atcap.analysis.latency import PLAUSIBLE
from atcap.analysis.measures import Json, Timeline
from atcap.analysis.sections import node_name
from atcap.analysis.sensors import Sensor
from atcap.analysis.statistics import Statistics
from atcap.analysis.wording import moment
from atcap.report.drawing import COLOURS, INCHES, INK, Picture, colour, data_uri, legend, new_axes
from captures.arrays import Floats
from captures.text import printable
from captures.times import DAY

SHORTEST = 3.0  # seconds that make a chart
FEWEST_POINTS, MOST_POINTS = 24, 120
MOST_BANDS = 4
LEAST_MARGIN = 15  # ms around the latencies, lest rounding look like trouble
MOST_NODES = 16
TICK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)


def _time_axes(clock: Clock, label: str, size: str, height: float = 2.9) -> Axes:
    axes, span = new_axes(INCHES[size][0], height), clock.end - clock.start
    step = next((step for step in TICK_STEPS if span / step <= 7), np.ceil(span / 5 / DAY) * DAY)

    def spelt(seconds: float, _: int) -> str:
        text = moment(seconds, clock.kind, with_date=step >= DAY).replace(".000", "")
        if step >= DAY and " 00:00:00" in text:
            return text.replace(" 00:00:00", "")
        return re.sub(r"(\d\d:\d\d):00", r"\1", text) if step >= 60 else text

    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(spelt))
    axes.set(xlim=(clock.start, clock.end), ylabel=label, xlabel=CLOCKS[clock.kind or ""])
    return axes


def charted(statistics: Statistics) -> list[Sensor]:
    """The busiest sensors, as many as have a colour of their own."""
    sensors = statistics.sensors_in_order()
    busiest = sorted(sensors, key=lambda sensor: -sensor.records)[: len(COLOURS)]
    return [sensor for sensor in sensors if sensor in busiest]


def _of_busiest(statistics: Statistics) -> str:
    return f" The {len(COLOURS)} busiest sensors." if len(statistics.sensors) > len(COLOURS) else ""


def _rates(timeline: Timeline, clock: Clock, edges: Floats) -> Floats:
    """NaN where the inputs cover less than half of a bin."""
    totals, _ = np.histogram((timeline.bins + 0.5) * timeline.width, edges, weights=timeline.totals)
    covered = sum(np.diff(np.clip(edges, *span)) for span in clock.spans.values())
    covered = np.minimum(covered, np.diff(edges))
    return np.asarray(totals / np.where(covered >= np.diff(edges) / 2, covered, np.nan))


def rate_chart(statistics: Statistics, size: str) -> Picture | None:
    clock, sensors = statistics.clock, charted(statistics)
    if (clock.duration or 0) < SHORTEST or not sensors:
        return None
    width = max(sensor.rate.timeline.width for sensor in sensors)
    # A bin of a few records shows only chance.
    points = np.clip(max(sensor.records for sensor in sensors) / 10, FEWEST_POINTS, MOST_POINTS)
    while (clock.end - clock.start) / width > points:
        width *= 2
    edges = np.arange(np.floor(clock.start / width), np.floor(clock.end / width) + 2) * width
    axes = _time_axes(clock, "records a second", size)
    for number, sensor in enumerate(sensors):
        rates, name = _rates(sensor.rate.timeline, clock, edges), str(sensor.identity)
        axes.stairs(rates, edges, baseline=None, color=colour(number), label=name, linewidth=1.2)
    axes.set_ylim(bottom=0)
    legend(axes)
    caption = f"Means over {width:,.0f} s, without copies.{_of_busiest(statistics)}"
    return Picture("Traffic rate", caption, data_uri(axes), size)


def latency_chart(statistics: Statistics) -> Picture | None:
    clock = statistics.clock
    lines = [
        (number, sensor, timeline)
        for number, sensor in enumerate(charted(statistics))
        if len((timeline := sensor.latencies[sensor.main_category].timeline).bins) > 1
    ]
    if (clock.duration or 0) < SHORTEST or not lines:
        return None
    axes = _time_axes(clock, "ms", "half")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    bands = []
    for number, sensor, timeline in lines:
        times, longest = timeline.times, 5 * np.median(np.diff(timeline.times)) + 5
        gaps = np.flatnonzero(np.diff(times) > longest) + 1  # a line across one would be made up
        # Another clock's offset would dwarf what happens.
        offset = round(sensor.latencies[sensor.main_category].median)
        offset *= abs(offset) > PLAUSIBLE[1]
        label = f"{sensor.identity}, from {offset:+,} s" if offset else str(sensor.identity)
        shown = (1000 * (each - offset) for each in (timeline.means, timeline.least, timeline.most))
        times, means, least, most = (np.insert(each, gaps, np.nan) for each in (times, *shown))
        ends = np.diff(np.isnan(means), prepend=True) | np.diff(np.isnan(means), append=True)
        pen: Json = {"linewidth": 1.2, "markersize": 2, "markevery": list(np.flatnonzero(ends))}
        axes.plot(times, means, ".-", color=colour(number), label=label, **pen)
        bands.append((times, least, most, colour(number)))
    (low, high), caption = axes.get_ylim(), "The mean, in each sensor's main category."
    if len(bands) <= MOST_BANDS:
        caption += " The shade spans the extremes."
        for times, least, most, shade in bands:
            axes.fill_between(times, least, most, color=shade, alpha=0.15, linewidth=0)
            # Stale records would squeeze the lines flat, so the scale follows the usual extremes.
            low, high = min(low, np.nanquantile(least, 0.1)), max(high, np.nanquantile(most, 0.9))
    axes.set_ylim(low - LEAST_MARGIN, high + LEAST_MARGIN)
    legend(axes)
    return Picture("Latency", caption + _of_busiest(statistics), data_uri(axes))


def states_chart(clock: Clock, cluster: Json | None) -> Picture | None:
    changes = [each for each in (cluster or {}).get("states", ()) if each["time"] is not None]
    if not cluster or not changes or not clock.duration:
        return None
    nodes = sorted({each["node"] or "" for each in changes})[:MOST_NODES]
    states = sorted({each["state"] for each in changes})
    axes = _time_axes(clock, "", "whole", 1.0 + 0.34 * len(nodes))
    for row, node in enumerate(nodes):
        its = [each for each in changes if (each["node"] or "") == node]
        reported = [each for each in its if each["event"] == "reported"]
        starts = np.array([each["time"] for each in reported])
        lengths = np.diff(starts, append=clock.end)
        shades = [colour(states.index(each["state"])) for each in reported]
        bars = list(zip(starts, lengths, strict=True))
        axes.broken_barh(
            bars, (row - 0.32, 0.64), facecolors=shades, alpha=0.35, rasterized=len(bars) > 100
        )
        for (start, length), each in zip(bars, reported, strict=True):
            if length > (clock.end - clock.start) / 40:
                axes.text(start + length / 2, row, str(each["state"]), ha="center", va="center")
        commands = [each["time"] for each in its if each["event"] == "commanded"]
        axes.plot(
            commands,
            [row] * len(commands),
            "D",
            color=INK,
            markersize=4,
            rasterized=len(commands) > 100,
        )
    axes.set_yticks(range(len(nodes)), [printable(node_name(cluster, node)) for node in nodes])
    axes.set_ylim(len(nodes) - 0.5, -0.5)
    axes.yaxis.grid(False)
    caption = "The state that each node last reported. A diamond is a command to move to a new one."
    return Picture("Cluster states", caption, data_uri(axes), "whole")
