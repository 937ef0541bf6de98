"""Everything that is counted of one sensor's flights, and the figures that follow."""

import math
from collections import Counter, defaultdict

import numpy as np

from atcap.analysis.measures import Json, figure
from atcap.analysis.positions import DABS, Sites
from atcap.analysis.records import NONE, SensorId, source_name
from atcap.evaluation.bias import Biases, errors_of
from atcap.evaluation.chains import FEWEST_IN_FLIGHT, Chains, Stretch
from atcap.evaluation.codes import false_codes, false_levels
from atcap.evaluation.detection import Misses, Profile, misses_of
from atcap.evaluation.evidence import IDENTITY, Cases, Flights, spelt
from atcap.evaluation.figures import FIGURES, NEED_REFERENCE, ROOT_MEAN_SQUARES
from atcap.evaluation.intake import Frame
from atcap.evaluation.noise import RUN, scatter
from atcap.evaluation.outages import Outages, within
from atcap.evaluation.reference import GATE, Reference, turned
from captures.arrays import Floats, Ints, Mask, places

# For each report: its part in a figure's numerator, and in its denominator.
Faults = dict[str, tuple[np.ndarray, np.ndarray]]
BIASES = ("range_bias", "azimuth_bias", "time_bias")
# Targets that are paired by chance lie anywhere in the gate.
CHANCE = GATE / 8  # metres of scatter
NO_FLIGHTS = "no target was reported often enough to make a flight"
LACKING = {
    "mode3a": "its reports have no Mode 3/A code",
    "mode_c": "its reports have no level",
    "false_codes": "its reports have no validated code or level",
    "false_reports": "too few scans",
    "range_sd": f"no straight flight of {RUN} reports",
    "azimuth_sd": f"no straight flight of {RUN} reports",
    "range_bias": "no aircraft was low enough in its sky",
    "azimuth_bias": "no aircraft was low enough in its sky",
    "time_bias": "too few flights, or too much alike, to tell it from other biases",
}


def site_hint(source: int) -> str:
    if source == NONE:
        return "its coordinates have no known origin"
    name = "dabs" if source == DABS else source_name(source)
    return f"the position of {name} is not known; see --site {name}=LAT,LON"


def _in_flights_with(flight: Ints, has: Mask) -> Mask:
    firsts = places(np.diff(flight, prepend=NONE))
    return np.repeat(np.logical_or.reduceat(has, firsts), np.diff(firsts, append=len(flight)))


def _value(key: str, bad: float, count: float) -> float:
    if key in ROOT_MEAN_SQUARES:
        return math.sqrt(bad / count)
    return 1 - bad / count if FIGURES[key].bound == "min" else bad / count


class Sensor:
    def __init__(self, identity: SensorId, category: str, chains: Chains, sites: Sites) -> None:
        self.identity, self.category, self._chains, self._sites = identity, category, chains, sites
        self.cases: defaultdict[str, Cases] = defaultdict(Cases)
        self.first, self.last = np.inf, -np.inf
        self.reports = self._paired = self._paired_by_identity = 0
        self._sums: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(2))
        self._long_gaps = self._excused = 0
        self._periods: Counter[tuple[float, bool]] = Counter()  # reports, by rhythm
        self._outages, self._profile = Outages(), Profile()
        self._flights, self._biases = Flights(), Biases()

    @property
    def frame(self) -> Frame:
        return self._chains.intake.frame(self._sites)

    @property
    def source(self) -> int:
        return self._chains.intake.source

    @property
    def has_reports(self) -> bool:
        """Selected ones, or else only such as could not be used."""
        return bool(self.reports or not self._periods)

    @property
    def is_compared(self) -> bool:
        """Not if its targets only happen to lie near the reference's, as another day's do."""
        if 2 * self._paired_by_identity > self._paired or not self._biases.count:
            return bool(self._paired)
        return self._biases.scatter <= CHANCE

    def add(self, stretch: Stretch, reference: Reference | None) -> None:
        reports, period = stretch.reports, stretch.rhythm.period
        blind = self._outages.add(stretch, self._chains.intake)
        counts = stretch.fresh & reports.selected
        self.reports += int(counts.sum())
        self._periods[round(period, 3), stretch.rhythm.turns] += int(counts.sum())
        self.first = reports.clock[counts].min(initial=self.first)
        self.last = reports.clock[counts].max(initial=self.last)
        misses, chain, is_multiple = (
            misses_of(stretch, blind),
            stretch.chain,
            stretch.repeats != NONE,
        )
        # Beside a time in which nothing was seen, a true flight may be too short for a chain.
        room = (FEWEST_IN_FLIGHT - 1.5) * period
        can_chain = counts & ~within(blind, reports.time - room, reports.time + room)
        faults: Faults = {
            "pd": (misses.missed, misses.detected + misses.missed),
            **self._codes(stretch, chain, counts & stretch.is_chained),
            "false_reports": (can_chain & ~stretch.is_chained & ~is_multiple, can_chain),
            "multiple_reports": (counts & is_multiple, counts & stretch.rhythm.turns),
        }
        if self.frame.is_polar:
            faults |= self._noise(stretch, chain)
        if reference:
            faults |= self._compare(stretch, places(counts & stretch.is_chained), reference)
        for key, (bad, count) in faults.items():
            self._sums[key] += bad.sum(), count.sum()
        self._flights.add(stretch, faults, self._chains.open_flights)
        self._keep_misses(stretch, misses, faults["false_codes"][0])
        for key in ("false_codes", "false_reports", "multiple_reports"):
            rows = places(faults[key][0])
            self.cases[key].add(self._case(stretch, rows) | {"frame": reports.frame[rows]})

    @staticmethod
    def _codes(stretch: Stretch, chain: Ints, counts: Mask) -> Faults:
        reports = stretch.reports
        wrong_code, wrong_level = false_codes(reports, chain), false_levels(reports, chain)
        no_code, no_level = reports.code == NONE, np.isnan(reports.level)
        # An aircraft that never gives a code is no fault of the sensor's.
        owes_code = counts & _in_flights_with(stretch.flight, reports.has_code)
        owes_level = counts & _in_flights_with(stretch.flight, reports.has_level)
        owes_level &= ~reports.on_ground
        return {
            "mode3a": (owes_code & (no_code | wrong_code), owes_code),
            "mode_c": (owes_level & (no_level | wrong_level), owes_level),
            "false_codes": (counts & (wrong_code | wrong_level), counts & ~(no_code & no_level)),
        }

    def _noise(self, stretch: Stretch, chain: Ints) -> Faults:
        rows, *variances = scatter(stretch, chain, self._chains.intake.timing == "own")
        along, across, count = np.zeros((3, len(chain)))
        along[rows], across[rows], count[rows] = RUN * variances[0], RUN * variances[1], RUN
        return {"range_sd": (along, count), "azimuth_sd": (across, count)}

    def _compare(self, stretch: Stretch, rows: Ints, reference: Reference) -> Faults:
        squares, count = np.zeros((2, len(stretch.reports)))
        frame, whose = self.frame, (self.identity, self.category)
        is_comparable = frame.is_on_earth and self._chains.intake.timing != "azimuth"
        if is_comparable and (truth := reference.truth(stretch, rows, whose, frame)):
            found = errors_of(frame, paired := stretch.reports.take(truth.rows), truth)
            squares[truth.rows], count[truth.rows] = found.horizontal**2, 1
            self._paired += len(paired)
            self._paired_by_identity += int(truth.shares_identity(paired).sum())
            self._biases.add(found)
        return {"position_rms": (squares, count)}

    def _case(self, stretch: Stretch, rows: Ints) -> dict[str, np.ndarray]:
        its = stretch.reports.take(rows)
        columns = {name: getattr(its, name) for name in (*IDENTITY, "input", "level", "lat", "lon")}
        columns |= {"flight": stretch.flight[rows], "time": its.clock}
        if self.frame.form != "earth":
            columns |= {"range": np.abs(its.point), "azimuth": np.angle(its.point, deg=True) % 360}
        return columns

    def _keep_misses(self, stretch: Stretch, misses: Misses, is_wrong: Mask) -> None:
        self._long_gaps += int(misses.is_long.sum())
        self._excused += int(misses.excused.sum())
        if self.frame.form != "earth":
            self._profile.add(stretch, misses)
        reports, after = stretch.reports, places(misses.missed)
        before, case = after - 1, self._case(stretch, after - 1)
        case["code"] = np.where(is_wrong[before], reports.code[after], case["code"])
        # The middle of the gap stands for where the target was.
        case["lat"] = (reports.lat[before] + reports.lat[after]) / 2
        case["lon"] += turned(reports.lon[after] - reports.lon[before]) / 2
        if "range" in case:
            middle = (reports.point[before] + reports.point[after]) / 2
            case |= {"range": np.abs(middle), "azimuth": np.angle(middle, deg=True) % 360}
        case |= {"frame_before": reports.frame[before], "frame_after": reports.frame[after]}
        self.cases["pd"].add(case | {"missed": misses.missed[after]})

    @property
    def _has_flights(self) -> bool:
        """Only between a flight's first and last report can a miss show."""
        return bool(self._sums["pd"][1] > 2 * self._flights.count)

    def _why_not(self, key: str, no_reference: str | None) -> str:
        if not self._has_flights:
            return NO_FLIGHTS
        if key.startswith(("range_", "azimuth_")) and not self.frame.is_polar:
            return "it does not measure range and azimuth"
        if key in NEED_REFERENCE and not self.is_compared:
            return no_reference or ""
        return LACKING.get(key, "it has no rotating antenna")

    def why_not_compared(self, of_reference: str) -> str:
        if not self.frame.is_on_earth:
            return site_hint(self.source)
        if self._paired and not self.is_compared:
            return (
                f"no identity ties its flights to the reference's, and they lie {CHANCE:.0f} m or "
                "more from them at random; is the reference of the same day?"
            )
        return (
            "its reports have no times" if self._chains.intake.timing == "azimuth" else of_reference
        )

    def _figures(self, files: list[str], no_reference: str | None) -> Json:
        values: dict[str, tuple[float | None, float]] = {
            key: (_value(key, *sums), sums[1]) for key, sums in self._sums.items() if sums[1]
        }
        if self._biases.count:
            solved = zip(BIASES, self._biases.solved(), strict=True)
            found = [(key, (value, self._biases.count)) for key, value in solved]
            values |= found if self.frame.is_polar else found[-1:]
        if not self.is_compared:
            values = {key: each for key, each in values.items() if key not in NEED_REFERENCE}
        figures: Json = {}
        for key in FIGURES:
            value, count = values.get(key, (None, 0)) if self._has_flights else (None, 0)
            figures[key] = {"value": figure(value), "count": round(count)}
            if value is None:
                figures[key]["why"] = self._why_not(key, no_reference)
            else:
                figures[key] |= self._evidence(key, files)
        return figures

    def _evidence(self, key: str, files: list[str]) -> Json:
        evidence: Json = {}
        if key != "false_reports":
            measure = "position_rms" if key in BIASES else key
            flights = self._flights.worst(measure)
            evidence["worst_flights"] = [spelt(_flight(each, measure), files) for each in flights]
        if key in self.cases:
            cases = self.cases[key]
            listed = [spelt(_rounded(case), files) for case in cases.kept.to_dicts()]
            evidence |= {"cases": listed, "cases_in_all": cases.count}
        return evidence

    def summary(self, files: list[str], no_reference: str | None) -> Json:
        """`no_reference` says why nothing was compared with one, should that be so."""
        intake, rhythms = self._chains.intake, (+self._periods).most_common(1)
        period, turns = rhythms[0][0] if rhythms else (None, None)
        has_profile = self.frame.form != "earth" and self._has_flights
        return {
            "sensor": str(self.identity),
            "category": self.category,
            "reports": self.reports + intake.left_out["no-period"],
            "flights": self._flights.count,
            "start": figure(self.first, 3),
            "end": figure(self.last, 3),
            "timing": intake.timing,
            "period": None if intake.timing == "azimuth" else period,
            "rotating": turns,
            "figures": self._figures(files, no_reference),
            "missed": round(self._sums["pd"][0]),
            "long_gaps": self._long_gaps,
            "outages": self._outages.summary(files) | {"missed": self._excused},
            "left_out": {why: n for why, n in (+intake.left_out).items() if why != "no-period"},
            "detection": self._profile.summary() if has_profile else None,
        }


def _rounded(case: Json) -> Json:
    del case["number"]
    decimals = {"time": 3, "range": 0, "azimuth": 2, "level": 2, "lat": 5, "lon": 5}
    return case | {name: figure(case[name], n) for name, n in decimals.items() if name in case}


def _flight(sums: Json, key: str) -> Json:
    bad, count = sums[key], max(sums[f"{key}_count"], 1)
    return {
        **{
            name: sums[name] for name in (*IDENTITY, "input", "flight", "first_frame", "last_frame")
        },
        "start": figure(sums["start"], 3),
        "end": figure(sums["end"], 3),
        "value": figure(_value(key, bad, count)),
        "count": round(count),
        "faults": None if key in ROOT_MEAN_SQUARES else round(bad),
    }
