"""Limits on the figures, and the verdicts that they give."""

import math
from pathlib import Path

from atcap.analysis.measures import Json
from atcap.evaluation.figures import FIGURES, Figure
from atcap.maps.sections import Section, read_toml
from captures.diagnoses import InputError

Limits = dict[str, float]

RADAR: Limits = {key: each.radar for key, each in FIGURES.items() if each.radar is not None}
LARGEST_FILE = 1 << 20  # bytes
FEWEST = 200  # reports on which any verdict rests
MOST_NEEDED = 50_000  # what the radar standard advises
# With no fault in 3 / p reports, faults are rarer than p with 95% confidence.
RULE_OF_THREE = 3
# A flight's first and last report cannot be missed, so short flights flatter pd.
FEWEST_A_FLIGHT = 10  # expected reports, on average


def _limit(section: Section, key: str) -> float:
    section = Section(section.place, {key: section.values[key]}).only(*FIGURES)
    if FIGURES[key].unit:
        return float(section.number(key, 0, 1e6))
    try:
        return float(section.number(key, 0, 1))
    except InputError:
        raise section.misfit(key, "a share from 0 to 1, such as 0.97 for 97%") from None


def read_limits(name: str) -> tuple[Limits, list[str]]:
    """The limits that can be read, and a line on each thing that cannot."""
    if name.lower() == "radar":
        return RADAR, []
    if not Path(name).exists():
        return {}, [f"--limits takes radar or a TOML file, and there is no file {name!r}"]
    if Path(name).stat().st_size > LARGEST_FILE:
        return {}, [f"{name}: a file of limits holds at most {LARGEST_FILE:,} bytes"]
    try:
        section = read_toml(name)
    except InputError as error:
        return {}, [str(error)]
    if isinstance(below := section.values.get("limits"), dict):
        others = {key: value for key, value in section.values.items() if key != "limits"}
        section = Section(section.place, others | below)
    limits, faults = {}, []
    for key in section.values:
        try:
            limits[key] = _limit(section, key)
        except InputError as error:
            faults.append(str(error))
    return limits, faults if section.values else [f"{name}: it sets no limit, such as pd = 0.97"]


def _verdict(kind: Figure, value: float, count: int, limit: float) -> bool | str:
    """Or why there is none."""
    meets = value >= limit if kind.bound == "min" else abs(value) <= limit
    needed = FEWEST
    if not kind.unit:
        faulty, allowed = (1 - value, 1 - limit) if kind.bound == "min" else (value, limit)
        needed = max(needed, math.ceil(RULE_OF_THREE / max(allowed, RULE_OF_THREE / MOST_NEEDED)))
        if count >= FEWEST and not meets and round(faulty * count) > allowed * needed:
            return False  # however good the reports that are still needed
    return meets if count >= needed else f"too little data: {needed:,} reports are needed"


def judge(summary: Json, limits: Limits, is_whole: bool) -> None:
    """Adds `limit` and `passed` to the figures, and `passed` to the sensors and the whole."""

    def overall(verdicts: list[bool | None]) -> bool | None:
        return False if False in verdicts else None if None in verdicts or not verdicts else True

    for sensor in summary["sensors"]:
        for key, limit in limits.items():
            found = sensor["figures"][key]
            found |= {"limit": limit, "passed": None}
            if found["value"] is not None:
                verdict = _verdict(FIGURES[key], found["value"], found["count"], limit)
                is_short = found["count"] < FEWEST_A_FLIGHT * sensor["flights"]
                if key == "pd" and verdict is True and is_short:
                    verdict = f"too little data: flights need {FEWEST_A_FLIGHT} reports on average"
                found["why" if isinstance(verdict, str) else "passed"] = verdict
        verdicts = [sensor["figures"][key]["passed"] for key in limits]
        # A limit that could not be read has not been met.
        sensor["passed"] = overall(verdicts if is_whole else [*verdicts, None])
    summary["passed"] = overall([sensor["passed"] for sensor in summary["sensors"]])
