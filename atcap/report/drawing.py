"""What all the pictures share: their look, and their way into the page."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, FAINT, RULE = "#1d2733", "#66727f", "#dfe4ea"
COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9",
    "#6a3d9a", "#8c564b", "#8a9a1b", "#d62748", "#17a3b0", "#555f6b",
)  # fmt: skip
_STYLE = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # names from a map file stay text
    "axes.edgecolor": RULE,
    "axes.labelcolor": FAINT,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "atcap",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
}
DOTS_PER_INCH = 150
INCHES = {"whole": (12.0, 6.8), "half": (6.0, 5.4), "third": (4.0, 3.6)}


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str  # a data URI
    size: str = "half"  # of the page's width: "whole", "half" or "third"


@contextmanager
def style() -> Iterator[None]:
    """The report's look, whatever the user's matplotlibrc says."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        yield


def new_axes(width: float, height: float, polar: bool = False) -> Axes:
    return Figure((width, height), layout="constrained").add_subplot(polar=polar)


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def legend(axes: Axes) -> None:
    """Above the axes, in as many columns as fit."""
    inches = [0.085 * len(label) + 0.45 for label in axes.get_legend_handles_labels()[1]]

    def fits(columns: int) -> bool:
        needed = sum(column.max() for column in np.array_split(inches, columns))
        return bool(needed <= axes.figure.bbox.width / axes.figure.dpi)

    columns = max(filter(fits, range(1, len(inches) + 1)), default=1)
    axes.figure.legend(loc="outside upper left", ncols=columns, handlelength=1.2, columnspacing=1.2)


def data_uri(axes: Axes, dense: bool = False) -> str:
    """SVG; or, if the picture is `dense` with points, PNG, whose size they do not drive."""
    figure, stream = axes.figure, io.BytesIO()
    assert isinstance(figure, Figure)
    if dense:
        figure.draw_without_rendering()  # equal scales change the ticks, and so the layout
        figure.savefig(stream, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
    else:
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(stream, format="svg", metadata=blank)
    kind = "png" if dense else "svg+xml"
    return f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"
