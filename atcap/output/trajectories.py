"""Each target's path on the earth, for the outputs that draw them."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from atcap.analysis.measures import Json
from atcap.analysis.positions import DABS, Sites, located, plots
from atcap.analysis.records import MOST_SENSORS, NONE, Register, source_name
from atcap.analysis.trajectories import LONGEST_GAP, TARGET, joined, with_targets
from atcap.console.terminal import say
from atcap.output.request import Watching
from captures.text import counted
from captures.times import DAY
from dissectors.columns.table import TIME_LAYOUT
from dissectors.decoding.chunk import Chunk

MOST_HELD = 200_000  # plots of unfinished trajectories; and as many that wait for I034/120
DECIMALS = 6  # of a degree: a decimetre


@dataclass(frozen=True)
class Trajectory:
    """The lists have an entry for each plot."""

    about: Json
    points: list[tuple[float, float]]  # longitude and latitude
    times: list[str | None]
    tods: list[float | None]
    levels: list[float | None]


def _last(name: str) -> pl.Expr:
    return pl.col(name).filter(pl.col(name) != NONE).last()


def _each(paths: pl.DataFrame, names: list[str]) -> Iterator[Trajectory]:
    lists = paths.group_by("path", maintain_order=True).agg(
        pl.first("sensor", "category", "frame"),
        *map(_last, ("track", "address", "code")),
        pl.col("callsign").drop_nulls().last(),
        pl.col("lon", "lat").round(DECIMALS),
        pl.col("level").round(2).fill_nan(None),
        pl.col("tod").fill_nan(None),
        pl.col("utc").dt.strftime(TIME_LAYOUT),
    )
    for path in lists.iter_rows(named=True):
        about = {
            "sensor": names[path["sensor"]],
            "category": path["category"],
            "frame": path["frame"],
            "track": path["track"],
            "address": None if path["address"] is None else f"{path['address']:06X}",
            "callsign": path["callsign"],
            "code": None if path["code"] is None else f"{path['code']:04o}",
        }
        yield Trajectory(
            {name: value for name, value in about.items() if value is not None},
            list(zip(path["lon"], path["lat"], strict=True)),
            *(path[name] for name in ("utc", "tod", "level")),
        )


class Trajectories:
    """Writes each trajectory once it has ended."""

    def __init__(self, write: Callable[[Trajectory], None], sites: Sites) -> None:
        self._write, self._sites, self._register = write, sites, Register()
        self._open: list[pl.DataFrame] = []
        self._waiting: list[pl.DataFrame] = []
        self._unplaced: Counter[int] = Counter()  # plots, by source
        self._unlisted = 0

    @property
    def output(self) -> Watching:
        return Watching(
            lambda chunk: chunk, self.add, lambda chunk: self._sites.learn(chunk.tables)
        )

    def add(self, chunk: Chunk) -> None:
        seconds, parts = chunk.batch.seconds(), []
        for table in chunk.tables:
            sensors = self._register.sensor_numbers(table)
            if (part := plots(table, sensors, seconds[table.payload], named=True)) is not None:
                parts.append(part.filter(pl.col("sensor") != NONE))
                self._unlisted += len(part) - len(parts[-1])
        if parts:
            fresh = with_targets(pl.concat(parts).sort("order")).with_columns(written=False)
            self._take([fresh], last=False)

    def _take(self, fresh: list[pl.DataFrame], last: bool) -> None:
        found = located(pl.concat(self._waiting + fresh), self._sites)
        unplaced = found.filter(pl.col("lat").is_nan())
        given_up = len(unplaced) if last else max(len(unplaced) - MOST_HELD, 0)
        self._unplaced.update(dict(unplaced["source"][:given_up].value_counts().iter_rows()))
        self._waiting = [unplaced[given_up:]]
        placed = pl.concat([*self._open, found.filter(pl.col("lat").is_not_nan())])
        # Dual LANs bring each plot twice.
        is_new = pl.struct(*TARGET, "tod", "lat", "lon").is_first_distinct()
        paths = joined(placed.filter(is_new | pl.col("tod").is_nan()))
        ended = pl.repeat(True, len(paths), eager=True) if last else _ended(paths, placed)
        going = paths.filter(~ended)
        if len(going) > MOST_HELD:  # all are written so far, and each goes on from its last plot
            ended = pl.repeat(True, len(paths), eager=True)
            going = going.filter(pl.col("path").is_last_distinct()).tail(MOST_HELD // 2)
            going = going.with_columns(written=True)
        self._open = [going.drop("path")]
        names = [str(sensor) for sensor in self._register.sensors.keys]
        for path in _each(paths.filter(ended, ~pl.col("written").all().over("path")), names):
            self._write(path)

    def finish(self) -> None:
        if self._waiting:
            self._take([], last=True)
        for source, count in sorted(self._unplaced.items()):
            name = "dabs" if source == DABS else source_name(source)
            why = f"of {name}, whose position is not known; see --site {name}=LAT,LON"
            why = "whose coordinates have no known origin" if source == NONE else why
            say(f"left out {counted(count, 'plot')} {why}")
        if self._unlisted:
            why = f"of sensors after the first {MOST_SENSORS:,}"
            say(f"left out {counted(self._unlisted, 'plot')} {why}")


def _ended(paths: pl.DataFrame, in_order: pl.DataFrame) -> pl.Series:
    """Which plots lie on a path that no later plot can extend."""
    time = pl.col("tod").fill_nan(pl.col("when"))
    latest = in_order.group_by("sensor").agg(now=time.fill_nan(None).drop_nulls().last())
    idle = (pl.col("now") - time.last().over("path") + DAY / 2) % DAY - DAY / 2
    is_latest = pl.col("path") == pl.col("path").max().over(TARGET)
    is_stale = (idle.fill_nan(None).abs() > 2 * LONGEST_GAP).fill_null(False)
    ended = ~is_latest | is_stale | (pl.col("target") == NONE)
    timed = paths.join(latest, "sensor", "left", maintain_order="left")
    return timed.select(ended).to_series()
