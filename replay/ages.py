"""How old `--retime` leaves one recording's reports, whose times may step against its clock."""

from dataclasses import replace

import numpy as np

from captures.arrays import Floats, Ints, places
from captures.diagnoses import Diagnoses
from captures.times import DAY_NANOSECONDS, SECOND
from replay.parcel import Parcel
from replay.timeline import FRESHEST, LONGEST_LATENCY, RECORD_DISORDER, wrapped

STEP = RECORD_DISORDER / SECOND  # seconds; sensors' latencies differ by less
IN_A_ROW = 8  # payloads; fewer are strays, or one sensor of several


def _ages(parcel: Parcel) -> tuple[Ints, Floats]:
    """The payloads that have a time, and the seconds from the first in each to its capture."""
    rows = places(parcel.stamp_count > 0)
    own = parcel.stamps["value"][parcel.stamp[rows]]
    return rows, wrapped(parcel.captured[rows] % DAY_NANOSECONDS / SECOND - own)


class Ages:
    """Tells of the first step, and sets the clock right for a window that lies beyond one."""

    def __init__(self, diagnoses: Diagnoses, is_live: bool = False) -> None:
        self._diagnoses, self._is_live = diagnoses, is_live
        self._at_start: float | None = None  # the usual age, where the recording begins
        self._usual: float | None = None  # and where the window does
        self._correction = 0
        self._told = False

    def __call__(self, parcel: Parcel, window: slice | None, began: int) -> Parcel:
        """The payloads in the window. `began` is the moment that --start counts from."""
        if self._at_start is None and len(ages := _ages(parcel)[1]):
            usual = float(np.median(ages[:IN_A_ROW]))
            self._at_start = usual if -STEP <= usual <= LONGEST_LATENCY else 0
        parcel = parcel.take(window) if window else parcel
        if not self._told and parcel.stamp_count.any():
            rows, ages = _ages(parcel)
            if self._usual is None:
                self._begin(ages, corrects=window is not None)
            self._look_for_step(parcel, rows, ages, began)
        if self._correction:
            return replace(parcel, captured=parcel.captured - self._correction)
        return parcel

    def _begin(self, ages: Floats, corrects: bool) -> None:
        self._usual = usual = float(np.quantile(ages[:IN_A_ROW], 0.5, method="lower"))
        if corrects and abs(usual - (self._at_start or 0)) > STEP:
            freshest = np.quantile(ages[np.abs(ages - usual) <= STEP], FRESHEST, method="lower")
            self._correction = round(freshest * SECOND)

    def _look_for_step(self, parcel: Parcel, rows: Ints, ages: Floats, began: int) -> None:
        change = wrapped(ages - (self._usual or 0))
        if not (is_off := np.abs(change) > STEP).any():
            return
        run = min(IN_A_ROW, max(len(ages) // 2, 1))
        if not len(lasting := places(np.convolve(is_off, np.ones(run), "valid") == run)):
            return
        self._told, first = True, int(lasting[0])
        step = float(change[first])
        worst = max(self._usual or 0, ages[first], key=abs) - self._correction / SECOND
        at = f"{(parcel.moment[rows[first]] - began) // 1_000_000 / 1000:.3f}"
        remedy = f"replay the parts apart, with --end {at} and --start {at}"
        text = (
            f"the records' times step {'back' if step > 0 else 'ahead'} by {abs(step):,.0f} s"
            f" against the capture's, so --retime sends reports {abs(worst):,.0f} s"
            f" {'old' if worst > 0 else 'early'};"
            f" {'start the relay again' if self._is_live else remedy}"
        )
        self._diagnoses.note("time-step", text, int(parcel.batch.frame[rows[first]]))
