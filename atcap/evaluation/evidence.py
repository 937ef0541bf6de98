"""What lies behind a figure, in a size that does not grow with the capture."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from atcap.analysis.measures import Json
from atcap.analysis.records import NONE
from atcap.evaluation.chains import Stretch
from atcap.evaluation.figures import ROOT_MEAN_SQUARES
from captures.arrays import Floats, Ints, places

MOST_CASES = 10_000  # of one kind, for one sensor
WORST_FLIGHTS = 10
FEWEST_FOR_MEAN = 27  # reports; a shorter flight ranks as if the rest had no error
IDENTITY = ("address", "code", "track")


def spelt(case: Json, files: list[str]) -> Json:
    """With identities as people write them, and without what is not known."""
    address, code = case.pop("address"), case.pop("code")
    named = {
        "address": None if address in (None, NONE) else f"{address:06X}",
        "code": None if code in (None, NONE) else f"{code:04o}",
        "track": None if (track := case.pop("track")) == NONE else track,
        "file": files[case.pop("input")],
    }
    known = ((name, value) for name, value in (named | case).items() if value == value)
    return {name: value for name, value in known if value is not None}


class Cases:
    """All of them if they are few, and otherwise an even sample."""

    def __init__(self) -> None:
        self.count, self._one_in = 0, 1
        self.kept = pl.DataFrame()

    def add(self, columns: Mapping[str, np.ndarray]) -> None:
        if not len(fresh := pl.DataFrame(dict(columns)).sort("time")):
            return
        fresh = fresh.with_row_index("number", self.count)
        self.count += len(fresh)
        while self.count > MOST_CASES * self._one_in:
            self._one_in *= 2
        both = pl.concat([self.kept, fresh], rechunk=True) if len(self.kept) else fresh
        self.kept = both.filter(pl.col("number") % self._one_in == 0)


class Flights:
    """Sums for each flight. Once it has ended, a flight is kept only if it is among the worst."""

    def __init__(self) -> None:
        self.count = 0
        self._sums = pl.DataFrame()
        self._keys: list[str] = []

    def add(
        self, stretch: Stretch, faults: Mapping[str, tuple[Floats, Floats]], going: Ints
    ) -> None:
        """`faults` has two numbers for each report: how bad it is, and how much it counts."""
        reports, self._keys = stretch.reports, list(faults)
        rows = places(stretch.fresh & (stretch.is_chained | (stretch.repeats != NONE)))
        is_own = stretch.is_chained[rows]
        flight = np.where(is_own, stretch.flight[rows], stretch.repeats[rows])
        firsts = places(np.diff(flight, prepend=NONE))
        if not len(firsts):
            return
        lasts = np.append(firsts[1:], len(rows)) - 1
        columns = {
            "flight": flight[firsts], "input": reports.input[rows[firsts]],
            "start": reports.clock[rows[firsts]], "end": reports.clock[rows[lasts]],
            "first_frame": reports.frame[rows[firsts]], "last_frame": reports.frame[rows[lasts]],
            "reports": np.add.reduceat(is_own & reports.selected[rows], firsts, dtype=np.int64),
        }  # fmt: skip
        for name in IDENTITY:  # the latest that can be trusted
            values = getattr(reports, name)[rows]
            sound = (values != NONE) & is_own & (faults["false_codes"][0][rows] == 0)
            latest = np.maximum.reduceat(np.where(sound, np.arange(len(rows)), -1), firsts)
            columns[name] = np.where(latest < 0, NONE, values[latest])
        for key, both in faults.items():
            for name, values in zip((key, f"{key}_count"), both, strict=True):
                columns[name] = np.add.reduceat(values[rows], firsts, dtype=np.float64)
        self._merge(pl.DataFrame(columns), going)

    def _merge(self, fresh: pl.DataFrame, going: Ints) -> None:
        counted = len(self._sums) and int((self._sums["reports"] > 0).sum())
        both = pl.concat([self._sums, fresh]) if len(self._sums) else fresh
        sums = both.group_by("flight", maintain_order=True).agg(
            pl.col("input", "start", "first_frame").first(),
            pl.col("end", "last_frame").get(pl.col("end").arg_max()),
            *(pl.col(name).filter(pl.col(name) != NONE).last() for name in IDENTITY),
            pl.col("reports", *self._keys, *(f"{key}_count" for key in self._keys)).sum(),
        )
        self.count += int((sums["reports"] > 0).sum()) - counted
        keep = np.isin(sums["flight"].to_numpy(), going)
        ended = places(~keep)
        for key in self._keys:
            keep[ended[self._ranked(sums, key, ended)]] = True
        self._sums = sums.filter(keep).select(fresh.columns)

    @staticmethod
    def _ranked(sums: pl.DataFrame, key: str, rows: Ints) -> Ints:
        """Shares by the number of faults, so that a short flight does not lead by a single one."""
        bad = sums[key].to_numpy()[rows]
        if key in ROOT_MEAN_SQUARES:
            bad = bad / np.maximum(sums[f"{key}_count"].to_numpy()[rows], FEWEST_FOR_MEAN)
        order = np.argsort(-bad, kind="stable")[:WORST_FLIGHTS]
        return order[bad[order] > 0]

    def worst(self, key: str) -> list[Json]:
        if not len(self._sums):
            return []
        return self._sums[self._ranked(self._sums, key, np.arange(len(self._sums)))].to_dicts()
