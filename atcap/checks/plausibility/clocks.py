"""Each sensor's own time, which must not run backwards."""

import numpy as np

from atcap.analysis.records import MOST_SENSORS, SERVICE_MESSAGES, times_of_day
from atcap.checks.ledger import Ledger
from atcap.checks.plausibility.reports import POSITION_ROLES, item_of
from captures.arrays import Floats, Ints, Mask
from captures.times import DAY
from dissectors.columns.table import Table

# Reports leave a sensor out of order by up to a slow scan; north and sector messages do not.
DISORDER, SERVICE_DISORDER = 15.0, 2.0


def _spelt(seconds: float) -> str:
    minutes, rest = divmod(int(seconds % DAY * 10), 600)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest / 10:04.1f}"


def _ends_of_tracks(table: Table) -> Mask:
    """A track's last record has no position, and may bear the time of its last detection."""
    ends = np.ones(len(table), bool)
    for name in (name for role in POSITION_ROLES for name in table.role_names(role)):
        for positions in table.instances(name):
            ends[positions.records] = False
    return ends & ~np.isnan(table.role_numbers("track")) if ends.any() else ends


class Clocks:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.now = np.full(MOST_SENSORS, np.nan)  # by sensor
        self._orders = np.full(MOST_SENSORS, -1)  # of its latest record in this chunk

    def begin_chunk(self) -> None:
        self._orders[:] = -1

    def seconds(self, table: Table, sensors: list[tuple[int, Ints]]) -> Floats:
        """Times of day that run on past midnight; capture times where a protocol has none."""
        if not table.role_names("time"):
            seconds: Floats = table.batch.seconds()[table.payload]
            for sensor, rows in sensors:
                self.now[sensor] = seconds[rows[-1]]
            return seconds
        seconds = times_of_day(table)
        if table.role_names("track"):
            seconds[_ends_of_tracks(table)] = np.nan
        order = table.order
        for sensor, rows in sensors:
            if len(timed := rows[~np.isnan(seconds[rows])]):
                seconds[timed] = self._follow(table, order, sensor, timed, seconds[timed])
        return seconds

    def _follow(self, table: Table, order: Ints, sensor: int, rows: Ints, times: Floats) -> Floats:
        before = times[0] if np.isnan(self.now[sensor]) else self.now[sensor]
        steps = np.diff(times, prepend=before)
        if (midnights := np.rint(steps / DAY)).any():
            times, steps = times - np.cumsum(midnights) * DAY, steps - midnights * DAY
        back = steps < -(SERVICE_DISORDER if table.protocol in SERVICE_MESSAGES else DISORDER)
        first, last = order[rows[[0, -1]]]
        # A sensor's records in another edition are another table, and may lie among these.
        back[0] &= first > self._orders[sensor]
        if last > self._orders[sensor]:
            self.now[sensor], self._orders[sensor] = times[-1], last
        if back.any():
            time, step = times[back][0], steps[back][0]
            text = f"the time goes from {_spelt(time - step)} back to {_spelt(time)}"
            self._ledger.records("time-backwards", table, rows[back], item_of(table, "time"), text)
        return times
