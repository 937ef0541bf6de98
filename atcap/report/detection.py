"""Detection by range and by azimuth."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, MultipleLocator, PercentFormatter

from atcap.analysis.measures import Json
from atcap.evaluation.sections import name
from atcap.report.drawing import COLOURS, FAINT, INCHES, Picture, data_uri, legend, new_axes
from atcap.report.plans import SURFACE
from dissectors.vocabulary.units import NAUTICAL_MILE

FEWEST = 20  # reports expected in a bin; with fewer, one miss would look like a hole
HEIGHT = 3.0  # inches


def _steps(bins: Sequence[Json], unit: float) -> tuple[list[float], list[float]]:
    """The edges and values of the bins, with NaN between those that do not meet."""
    edges, values = [bins[0]["from"] / unit], []
    for each in bins:
        if each["from"] / unit > edges[-1]:
            edges.append(each["from"] / unit)
            values.append(np.nan)
        edges.append(each["to"] / unit)
        values.append(each["value"])
    return edges, values


def _chart(
    sensors: Sequence[Json], colours: Mapping[str, str], key: str, unit: float
) -> Axes | None:
    filled = [(s, [b for b in s["detection"][key] if b["count"] >= FEWEST]) for s in sensors]
    if not (filled := [(sensor, bins) for sensor, bins in filled if len(bins) > 1]):
        return None
    axes = new_axes(INCHES["half"][0], HEIGHT)
    for sensor, bins in filled:
        (edges, values), shade = _steps(bins, unit), colours[sensor["sensor"]]
        axes.stairs(values, edges, baseline=None, color=shade, label=name(sensor), linewidth=1.6)
    if len(limits := {sensor["figures"]["pd"].get("limit") for sensor, _ in filled} - {None}) == 1:
        axes.axhline(limits.pop(), color=FAINT, linestyle="--", linewidth=1, label="limit")
    lowest = min(axes.get_ylim()[0], 0.9)
    axes.set_ylim(max(lowest, 0), 1 + (1 - lowest) / 25)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    legend(axes)
    return axes


def detection_charts(evaluation: Json, colours: Mapping[str, str]) -> list[Picture]:
    """Of the sensors that have a colour."""
    sensors = [s for s in evaluation["sensors"] if s["detection"] and s["sensor"] in colours]
    sensors = sensors[: len(COLOURS)]
    reach = max((sensor["detection"]["by_range"][-1]["to"] for sensor in sensors), default=0)
    unit, metres = ("m", 1.0) if reach < SURFACE else ("NM", NAUTICAL_MILE)
    caption, pictures = f"Blank where fewer than {FEWEST} reports were expected.", []
    if axes := _chart(sensors, colours, "by_range", metres):
        axes.set_xlabel(f"range, {unit}")
        axes.set_xlim(left=0)
        pictures.append(Picture("Detection by range", caption, data_uri(axes)))
    if axes := _chart(sensors, colours, "by_azimuth", 1):
        axes.set(xlabel="azimuth", xlim=(0, 360))
        axes.xaxis.set_major_locator(MultipleLocator(45))
        axes.xaxis.set_major_formatter("{x:g}°")
        pictures.append(Picture("Detection by azimuth", caption, data_uri(axes)))
    return pictures
