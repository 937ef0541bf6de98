"""An evaluation as tables of text, which the terminal and the report both show."""

from collections.abc import Iterator
from itertools import groupby

from atcap.analysis.measures import Json
from atcap.analysis.sections import Section
from atcap.analysis.wording import NOTHING, lasting, moment, number
from atcap.evaluation.figures import FIGURES
from atcap.evaluation.linking import MOST_MISSED
from captures.text import counted

SHOWN_FLIGHTS, SHOWN_CASES, SHOWN_OUTAGES = 5, 3, 5
VERDICTS = {True: "pass", False: "FAIL", None: "not judged"}
LEFT_OUT = {
    "predicted": "predicted without a detection",
    "test": "of test targets and field monitors",
    "copy": "sent twice",
    "untimed": "without a usable time",
    "unplaced": "with another kind of position",
}
TIMING = {
    "arrival": "Its reports have no times, so their arrival stands in.",
    "azimuth": "There are no times, so scans are counted from the azimuths.",
}


def name(sensor: Json) -> str:
    category = sensor["category"].upper()
    return sensor["sensor"] if category in sensor["sensor"] else f"{sensor['sensor']} {category}"


def has_figures(sensor: Json) -> bool:
    return sensor["figures"]["pd"]["value"] is not None


def _time(sensor: Json, seconds: float) -> str:
    return NOTHING if sensor["timing"] == "azimuth" else moment(seconds, None).split(".")[0]


def _who(flight: Json) -> str:
    if "address" in flight:
        return str(flight["address"])
    known = [f"{key} {flight[key]}" for key in ("track", "code") if key in flight]
    return known[0] if known else "no identity"


def _in_file(summary: Json, case: Json) -> str:
    return f" of {case['file']}" if len(summary["inputs"]) > 1 else ""


def _evidence(summary: Json, key: str, found: Json) -> str:
    if cases := found.get("cases") if key != "pd" else None:
        shown = [each for each in cases[:SHOWN_CASES] if each["file"] == cases[0]["file"]]
        frames = ", ".join(str(case["frame"]) for case in shown) + _in_file(summary, cases[0])
        more = found["cases_in_all"] - len(shown)
        return f"{'frames' if shown[1:] else 'frame'} {frames}" + (
            f" and {more:,} more" if more else ""
        )
    if key.endswith("_bias") or not found.get("worst_flights"):
        return ""
    worst = found["worst_flights"][0]
    frames = f"frames {worst['first_frame']}-{worst['last_frame']}{_in_file(summary, worst)}"
    return f"{_who(worst)}: {FIGURES[key].shown(worst['value'])}, {frames}"


def _notes(sensor: Json) -> Iterator[str]:
    scans = "scans" if sensor["rotating"] else "periods"
    if sensor["missed"] or sensor["long_gaps"]:
        gaps = counted(sensor["figures"]["pd"]["cases_in_all"], "gap")
        long_gaps = f"{counted(sensor['long_gaps'], 'gap')} of over {MOST_MISSED} {scans}"
        yield f"Missed: {counted(sensor['missed'], 'report')} in {gaps}. Not counted: {long_gaps}."
    if left_out := sensor["left_out"]:
        parts = (f"{counted(count, 'report')} {LEFT_OUT[why]}" for why, count in left_out.items())
        yield f"Left out: {'; '.join(parts)}."
    if sensor["timing"] in TIMING:
        yield TIMING[sensor["timing"]]


def figures(summary: Json, sensor: Json) -> Section:
    judged, rows, lacking = "passed" in sensor, [], []
    for key, found in sensor["figures"].items():
        kind, has_limit = FIGURES[key], "limit" in found
        if found["value"] is None:
            lacking.append((found["why"], key))
            if not has_limit or not has_figures(sensor):
                continue
        verdict = [kind.shown_limit(found["limit"]), VERDICTS[found["passed"]]] if has_limit else []
        why = found.get("why") if found["value"] is not None else None
        rows.append([
            key, kind.shown(found["value"]), number(found["count"] or None),
            *(verdict or ["", ""] if judged else []), why or _evidence(summary, key, found),
        ])  # fmt: skip
    title = f"{name(sensor)}: {counted(sensor['reports'], 'report')}"
    if has_figures(sensor):
        title += f" of {counted(sensor['flights'], 'flight')}"
    if has_figures(sensor) and sensor["period"]:
        title += f", {_time(sensor, sensor['start'])} to {_time(sensor, sensor['end'])}"
        title += (
            f", {'a scan' if sensor['rotating'] else 'an update'} every {sensor['period']:.2f} s"
        )
    notes = list(_notes(sensor))
    for why, its in groupby(sorted(lacking, key=lambda each: each[0]), key=lambda each: each[0]):
        keys = ", ".join(key for _, key in its) if has_figures(sensor) else "figures"
        notes.append(f"No {keys}: {why}.")
    headings = ["Figure", "Value>", "Reports>", *(["Limit", "Verdict"] if judged else []), "Worst"]
    return Section(title, headings, rows, notes)


def worst_flights(summary: Json, sensor: Json) -> Section:
    pd, rows = sensor["figures"]["pd"], []
    for flight in pd.get("worst_flights", ())[:SHOWN_FLIGHTS]:
        gaps = [case for case in pd["cases"] if case["flight"] == flight["flight"]]
        longest = sorted(gaps, key=lambda case: -case["missed"])[:SHOWN_CASES]
        frames = ", ".join(
            f"{case['frame_before']}-{case['frame_after']}{_in_file(summary, case)}"
            for case in longest
        )
        times = [_time(sensor, flight[end]) for end in ("start", "end")]
        pd_shown = FIGURES["pd"].shown(flight["value"])
        rows.append([_who(flight), *times, number(flight["faults"]), pd_shown, frames])
    headings = ["Flight", "From", "To", "Missed>", "pd>", "Frames around its longest gaps"]
    return Section(f"Most missed by {name(sensor)}", headings, rows)


def outages(summary: Json, sensor: Json) -> Section:
    found = sensor["outages"]
    longest = sorted(found["longest"], key=lambda each: -each["duration"])[:SHOWN_OUTAGES]
    rows = [
        [
            _time(sensor, each["start"]),
            lasting(each["duration"]),
            "{}-{}".format(*each["frames"]) + _in_file(summary, each),
        ]
        for each in sorted(longest, key=lambda each: each["start"])
    ]
    note = (
        f"{counted(found['count'], 'outage')}, {lasting(found['total'])} in all. "
        f"The {counted(found['missed'], 'report')} lost meanwhile are not in pd."
    )
    headings = ["From", "Lasting>", "Frames around it"]
    return Section(f"Outages of {name(sensor)}", headings, rows, [note] if rows else [])


def of_sensor(summary: Json, sensor: Json) -> list[Section]:
    made = (make(summary, sensor) for make in (figures, worst_flights, outages))
    return [section for section in made if section.rows or section.notes]


def _cell(key: str, found: Json) -> str:
    shown = FIGURES[key].shown(found["value"])
    return f"{shown} {VERDICTS[False]}" if found.get("passed") is False else shown


def comparison(summary: Json) -> Section:
    """A row for each sensor that has figures, and a column for each figure that one has."""
    sensors = list(filter(has_figures, summary["sensors"]))
    keys = [key for key in FIGURES if any(s["figures"][key]["value"] is not None for s in sensors)]
    rows = [
        [name(sensor), number(sensor["flights"]), *(_cell(k, sensor["figures"][k]) for k in keys)]
        for sensor in sensors
    ]
    notes = [verdict(summary)] if "passed" in summary else []
    for sensor in sensors:
        if (found := sensor["outages"])["count"]:
            out = f"{counted(found['count'], 'outage')}, {lasting(found['total'])} in all"
            notes.append(f"{name(sensor)} had {out}; detection leaves that time out.")
    headings = ["Sensor", "Flights>", *(f"{FIGURES[key].title}>" for key in keys)]
    return Section("Figures", headings, rows, notes)


def verdict(summary: Json) -> str:
    found = (each for sensor in summary["sensors"] for each in sensor["figures"].values())
    verdicts = [each["passed"] for each in found if "limit" in each]
    counts = (verdicts.count(each) for each in (True, False, None))
    return "{:,} passed, {:,} failed, {:,} not judged.".format(*counts)
