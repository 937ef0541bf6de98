"""The figures by which a sensor is judged."""

from dataclasses import dataclass

from atcap.analysis.wording import NOTHING


@dataclass(frozen=True)
class Figure:
    key: str
    title: str
    bound: str  # what a limit on it means: "min", "max" or "within"
    radar: float | None  # EUROCONTROL's recommendation of 1997 for SSR, known second-hand
    unit: str = ""  # none for a share
    decimals: int = 2

    def shown(self, value: float | None, as_limit: bool = False) -> str:
        if value is None:
            return NOTHING
        number, unit = (value, self.unit) if self.unit else (100 * value, "%")
        sign = "+" if self.bound == "within" else ""
        text = (
            f"{number:g}"
            if as_limit
            else f"{round(number, self.decimals) + 0.0:{sign}.{self.decimals}f}"
        )
        return text + (unit if unit in "%°" else f" {unit}")

    def shown_limit(self, limit: float) -> str:
        word = {"min": "at least", "max": "at most", "within": "within"}[self.bound]
        return f"{word} {self.shown(limit, as_limit=True)}"


FIGURES = {
    each.key: each
    for each in (
        Figure("pd", "Detection", "min", 0.97),
        Figure("mode3a", "Mode 3/A", "min", 0.98),
        Figure("mode_c", "Mode C", "min", 0.96),
        Figure("false_codes", "False codes", "max", 0.001, decimals=3),
        Figure("false_reports", "False reports", "max", 0.001, decimals=3),
        Figure("multiple_reports", "Multiple reports", "max", 0.003, decimals=3),
        Figure("range_sd", "Range error", "max", 70, "m", 1),
        Figure("azimuth_sd", "Azimuth error", "max", 0.08, "°", 3),
        Figure("range_bias", "Range bias", "within", 100, "m", 1),
        Figure("azimuth_bias", "Azimuth bias", "within", 0.1, "°", 3),
        Figure("time_bias", "Time bias", "within", 0.1, "s", 3),
        Figure("position_rms", "Position error", "max", None, "m", 1),
    )
}
NEED_REFERENCE = ("range_bias", "azimuth_bias", "time_bias", "position_rms")
ROOT_MEAN_SQUARES = ("range_sd", "azimuth_sd", "position_rms")
