"""One pass over the chunks of a reader, and the figures that it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from atcap.analysis.measures import Json
from atcap.analysis.positions import Sites
from atcap.analysis.records import NONE
from atcap.analysis.wording import moment
from atcap.evaluation.feed import Feed, Stream
from atcap.evaluation.limits import judge, read_limits
from atcap.evaluation.reference import Reference
from atcap.evaluation.sensor import NO_FLIGHTS, Sensor, site_hint
from captures.diagnoses import Diagnoses, InputError
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.reader import Reader

LAYOUT_VERSION = 1


def _span(first: float, last: float) -> str:
    return " to ".join(moment(each, None, with_date=True).split(".")[0] for each in (first, last))


@dataclass(frozen=True)
class Terms:
    """What the user asks of an evaluation."""

    references: Sequence[str] = ()
    limits: str | None = None
    display_filter: str | None = None
    period: float | None = None
    sites: Sequence[str] = ()

    @property
    def files(self) -> list[str]:
        """Inputs, which must not be overwritten."""
        return [*self.references, *([self.limits] if self.limits else [])]


def _reference(reader: Reader, terms: Terms, diagnoses: Diagnoses) -> Reference | None:
    if not terms.references:
        return None
    ours = {Path(each).resolve() for each in reader.inputs if isinstance(each, str)}
    if "-" in reader.inputs and "-" in terms.references:
        raise InputError("standard input cannot be both an input and the reference")
    sites = Sites(terms.sites, reader.settings.map)
    feed = Feed(Reader(terms.references, reader.settings, diagnoses), sites)
    return Reference(feed, is_also_input=any(Path(n).resolve() in ours for n in terms.references))


class Evaluation:
    """Give it each chunk of the reader as it comes, then ask for the summary."""

    def __init__(self, reader: Reader, terms: Terms, of_reference: Diagnoses) -> None:
        selects = None
        if terms.display_filter and terms.display_filter.strip():
            from dissectors.filters import Filter

            selects = Filter(terms.display_filter).matches
        self._feed = Feed(reader, Sites(terms.sites, reader.settings.map), terms.period, selects)
        self._reference = _reference(reader, terms, of_reference)
        self._is_judged = bool(terms.limits)
        self._limits, self._faults = (
            read_limits(terms.limits) if terms.limits else ({}, list[str]())
        )
        self._sensors: dict[Stream, Sensor] = {}

    def add(self, chunk: Chunk) -> None:
        self._feed.add(chunk)
        if self._feed.is_due:
            self._settle(last=False)

    def _sensor(self, stream: Stream) -> Sensor:
        if stream not in self._sensors:
            feed, (number, category) = self._feed, stream
            identity = feed.register.sensors.keys[number]
            self._sensors[stream] = Sensor(identity, category, feed.chains[stream], feed.sites)
        return self._sensors[stream]

    def _settle(self, last: bool) -> None:
        stretches = list(self._feed.stretches(last))
        if self._reference and stretches:
            # The busiest sensor's clock leads, lest one that is hours out drag the reference along.
            busiest = max((each for _, each in stretches), key=lambda each: len(each.reports))
            clock = busiest.reports.clock[busiest.fresh]
            self._reference.cover(clock.min(), clock.max())
        for stream, stretch in stretches:
            self._sensor(stream).add(stretch, self._reference)

    def sensors(self) -> list[Sensor]:
        """Those that have reports, in the order of the summary."""

        def place(sensor: Sensor) -> tuple[bool, int, str, str]:
            source = sensor.identity.source
            return source == NONE, source, str(sensor.identity), sensor.category

        for stream, chains in self._feed.chains.items():
            if chains.intake.left_out.total():
                self._sensor(stream)
        return sorted((each for each in self._sensors.values() if each.has_reports), key=place)

    def _why_not_compared(self, sensor: Sensor) -> str:
        reference = self._reference
        if not reference:
            return "needs --reference"
        if reference.first == np.inf:
            hints = [site_hint(source) for source in sorted(reference.unplaced)]
            why = f"in the reference, {hints[0]}" if hints else "the reference has no flights"
        elif reference.first > sensor.last or reference.last < sensor.first:
            theirs = _span(reference.first, reference.last)
            theirs = theirs if reference.is_read else f"{theirs} and on"
            ours = _span(sensor.first, sensor.last)
            why = f"the reference ({theirs}) does not overlap it in time ({ours})"
        elif reference.is_also_input:
            why = "no other sensor in the reference has its flights"
        else:
            why = "none of its flights is in the reference"
        return sensor.why_not_compared(why)

    def summary(self) -> Json:
        """What `atcap evaluate -T json` prints."""
        self._settle(last=True)
        sensors, files = self.sensors(), [name for name, _ in self._feed.reader.containers]
        whys = [self._why_not_compared(each) if each.reports else None for each in sensors]
        problems = [
            f"{sensor.identity} is not compared: {why}"
            for sensor, why in zip(sensors, whys, strict=True)
            if self._reference and why and not sensor.is_compared
        ]
        if self._reference and sensors and not any(whys):
            problems.append(f"nothing is compared with the reference: {NO_FLIGHTS}")
        if not sensors:
            is_filtered = any(chains.intake.form for chains in self._feed.chains.values())
            what = "matches the filter" if is_filtered else "of a sensor has a position"
            problems.append(f"nothing to evaluate: no target report {what}")
        summary = {
            "version": LAYOUT_VERSION,
            "inputs": files,
            "sensors": [each.summary(files, why) for each, why in zip(sensors, whys, strict=True)],
            "problems": problems + self._faults,
        }
        if self._is_judged:
            judge(summary, self._limits, is_whole=not self._faults)
        return summary

    @property
    def falls_short(self) -> bool:
        """Whether limits or a reference were given, and could not be used."""
        is_compared = any(sensor.is_compared for sensor in self._sensors.values())
        return bool(self._faults or (self._reference and not is_compared))
