"""Records as `read -T json` prints them, or as people write them, as payloads to decode."""

import datetime
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from captures.batch import NO_TIME, Batch, Flow
from captures.diagnoses import Diagnoses, InputError
from captures.endpoints import as_address, host_and_port
from captures.json_objects import Parsed, read_objects
from captures.source import Source
from captures.times import since_1970
from dissectors import registry
from dissectors.columns.names import nearest
from dissectors.columns.table import CONTEXT
from dissectors.decoding.contract import Encoded, Family, Format
from dissectors.decoding.decoder import Decoder
from dissectors.vocabulary.wire import FieldError

MOST_IN_A_FRAME = 1 << 16
# A recorder's clock this near to the first record's own time shows the time of day.
NEAR = 600


class _Origin(NamedTuple):
    """Records that follow each other and agree in all this go into one payload."""

    file: object
    frame: int
    flow: Flow
    format: Format
    time: int
    clock: float | None
    line: int


@lru_cache(16)
def _time(text: str) -> int:
    try:
        moment = datetime.datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if not moment or not 1970 <= moment.year < 2200:
        raise FieldError(f"cannot hold {text!r:.40}: write it as 2024-06-01T12:00:00.25Z", "time")
    return since_1970(moment)


def _end(name: str, text: str) -> tuple[str, int]:
    try:
        host, port = host_and_port(text)
    except InputError:
        host, port = "", None
    if not (address := as_address(host)) or port is None:
        raise FieldError(f"cannot hold {text!r:.60}: write it as 192.0.2.1:8600", name)
    return str(address), port


@lru_cache(4096)
def _flow(src: str | None, dst: str | None, link_type: int) -> Flow:
    if link_type or not (src or dst):
        return Flow("link" if link_type else "recording", link_type=link_type)
    if src and dst and all(len(end) == 17 and end[2::3] == ":::::" for end in (src, dst)):
        try:
            return Flow("llc", macs=bytes.fromhex((dst + src).replace(":", "")))
        except ValueError:
            pass
    to = _end("dst", dst) if dst else _end("src", src or "")
    by = _end("src", src) if src else ("::" if ":" in to[0] else "0.0.0.0", to[1])
    if (":" in to[0]) != (":" in by[0]):
        raise FieldError("must be of the same IP version as src", "dst")
    return Flow("udp", *by, *to)


def _given(record: Mapping[str, Any], name: str, *kinds: type, below: float = math.inf) -> Any:
    value = record.get(name)
    if kinds == (int,) and isinstance(value, float) and value.is_integer():
        value = int(value)  # as a data frame writes it
    if value is None or (type(value) in kinds and (str in kinds or 0 <= value < below)):
        return value
    expected = "text" if str in kinds else f"a number from 0 to under {below:,}"
    raise FieldError(f"cannot hold {value!r:.40}: it takes {expected}", name)


class _Encoder:
    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._families = {p: family for family in registry.FAMILIES for p in family.protocols()}
        self.count = 0  # records, sound or not
        self.names_a_protocol = False
        self.clock_is_time_of_day: bool | None = None

    def __call__(self, record: Any) -> tuple[_Origin, Encoded]:
        self.count += 1
        if not isinstance(record, dict):
            raise FieldError(f"{record!r:.40} is no record, which is an object")
        values = {key: value for key, value in record.items() if key not in CONTEXT}
        family, settings = self._family(values), self._decoder.settings
        ends = _given(record, "src", str), _given(record, "dst", str)
        flow = _flow(*ends, 0)
        stated = [rule.format for rule in settings.decode_as if rule.covers(flow)]
        names = (name for name in [*reversed(stated), settings.format] if name in family.formats)
        its = self._decoder.formats[next(names, None) or next(iter(family.formats))]
        if record.get("edition") is not None:
            values["edition"] = _given(record, "edition", str)
        encoded = its.encode(values)
        time, line = _given(record, "time", str), _given(record, "line", int, below=256)
        clock = None if time else _given(record, "clock", int, float, below=10**9)
        if clock is not None and self.clock_is_time_of_day is None:
            own = _given(record, "tod", int, float)
            self.clock_is_time_of_day = own is not None and abs(clock - own) < NEAR
        origin = _Origin(
            record.get("file"), _given(record, "frame", int, below=1 << 53) or self.count,
            _flow(*ends, encoded.link_type), its, _time(time) if time else NO_TIME, clock,
            -1 if line is None else line,
        )  # fmt: skip
        return origin, encoded

    def _family(self, values: Mapping[str, Any]) -> Family:
        for key in values:
            if key not in self._families:
                guesses = nearest(key.lower(), [*self._families, *CONTEXT])
                hint = f"did you mean {', '.join(guesses)}?" if guesses else "see `atcap fields`"
                self.names_a_protocol |= bool(values.keys() & self._families.keys())
                raise FieldError(f"is no protocol; {hint}", key)
        if not values:
            raise FieldError('the record has no values, such as "cat048": {...}')
        self.names_a_protocol = True
        first, *others = values
        if others and not set(others) <= set(registry.protocols_in_table(first)):
            raise FieldError(f"cannot be in one record with {first}", others[-1])
        return self._families[first]


def written_batches(source: Source, decoder: Decoder, diagnoses: Diagnoses) -> Iterator[Batch]:
    """Each must be fed to `decoder` before the next is asked for."""
    encode, waiting = _Encoder(decoder), list[tuple[_Origin, Encoded]]()

    def sound(objects: Iterator[Parsed]) -> Iterator[tuple[_Origin, Encoded]]:
        for parsed in objects:
            try:
                yield encode(parsed.value)
            except FieldError as error:
                text = f"line {parsed.line_of(error.path)}: {error}"
                diagnoses.error("bad-record", text, field=error.field)

    for objects in read_objects(source, diagnoses):
        waiting += sound(objects)
        if encode.count and not encode.names_a_protocol:
            raise InputError("its JSON is not records as `atcap read -T json` prints them")
        frames = [(key, list(its)) for key, its in itertools.groupby(waiting, lambda pair: pair[0])]
        # The last frame's records may go on in the next piece.
        goes_on = frames and not source.exhausted and len(frames[-1][1]) < MOST_IN_A_FRAME
        waiting = frames.pop()[1] if goes_on else []
        batch = _batch([(key, [pair[1] for pair in its]) for key, its in frames], decoder)
        yield replace(batch, clock_is_time_of_day=bool(encode.clock_is_time_of_day))


def _batch(frames: list[tuple[_Origin, list[Encoded]]], decoder: Decoder) -> Batch:
    flows: dict[Flow, int] = {}
    payloads, rows = [], []
    for origin, records in frames:
        flow = origin.flow
        # A flow has one format. Where a file's records mix them, a number keeps them apart.
        while decoder.flows.setdefault(flow, origin.format) is not origin.format:
            flow = replace(flow, link_type=flow.link_type + 1)
        number = flows.setdefault(flow, len(flows))
        clock = math.nan if origin.clock is None else origin.clock
        for payload in origin.format.pack(origin.frame, records):
            payloads.append(payload)
            rows.append((number, origin.frame, origin.time, clock, origin.line))
    columns = zip(("flow", "frame", "time", "clock", "line"), zip(*rows, strict=True), strict=False)
    return Batch.of_payloads(payloads, list(flows), **dict(columns))
