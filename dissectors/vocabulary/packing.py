"""From values as they stand in JSON to bytes, without making layers, which is slow.

Each field is turned once into a function. A field of a fixed size gives its bits as a number,
and any other its bytes. What is left out takes its default, as in a layer.
"""

import difflib
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache, singledispatch
from typing import Any

from dissectors.vocabulary.dependent import Choice, Computed, Count, Status, View
from dissectors.vocabulary.elements import (
    Constant,
    Element,
    Label,
    Quantity,
    Tabulated,
    Text,
    as_bytes,
)
from dissectors.vocabulary.field import LayerField, unwrap
from dissectors.vocabulary.layer import Layer, fixed_bits
from dissectors.vocabulary.sequences import Explicit, Group, Repetitive, Rest, write_explicit
from dissectors.vocabulary.sparse import Compound, Expansion, Extended, Reading, Slots
from dissectors.vocabulary.wire import BitWriter, Cursor, FieldError

Values = Mapping[str, Any]
Scope = tuple[Values, "Scope"] | None  # the objects around a value, innermost first
Packer = Callable[[Any, Scope], Any]
MOST_REMEMBERED = 4096  # values of one field


class NeedsLayers(Exception):
    """The values hold a kind of field that only the Scapy layers can build."""


def _object(value: Any) -> Values:
    if not isinstance(value, dict):
        raise FieldError(f"cannot hold {value!r:.40}: it takes an object of its fields")
    return value


def _unknown(name: str, fields: Iterable[LayerField]) -> FieldError:
    known = [field.name for field in fields if field.shown]
    guesses = difflib.get_close_matches(name.lower(), known, 3)
    hint = f"did you mean {', '.join(guesses)}?" if guesses else f"there are {', '.join(known)}"
    return FieldError(f"is no field; {hint}", name)


def find(path: str, scope: Scope) -> Any:
    """As Layer.find_value. A field that was left out of an object that is there is 0."""
    first, *rest = path.split(".")
    while scope and first not in scope[0]:
        scope = scope[1]
    value = scope[0][first] if scope else None if rest else 0
    for name in rest:
        value = value.get(name, 0) if isinstance(value, dict) else None
    return value if isinstance(value, int | float) else None


@singledispatch
def packer(field: LayerField) -> Packer:
    def refuse(value: Any, scope: Scope) -> Any:
        raise NeedsLayers

    return refuse


def bytes_packer(field: LayerField) -> Packer:
    """For a field that fills whole bytes."""
    pack, size = packer(field), (field.bits or 0) // 8
    return pack if field.bits is None else lambda value, scope: pack(value, scope).to_bytes(size)


@packer.register
def _element(field: Element) -> Packer:
    known: dict[Any, int] = {}

    def encode(value: Any) -> int:
        if isinstance(field, Constant) and value != field.value:
            raise field.misfit(value, f"only {field.value} in this type of record")
        if isinstance(field, Text) and field.icao and isinstance(value, str) and "?" in value:
            # Any of the codes that stand for no character will do.
            unreadable = (63 << field.bits - 6 * n for n, c in enumerate(value, 1) if c == "?")
            return field.encode(value.replace("?", "\0")) + sum(unreadable)
        if field.kind is str and not isinstance(value, str):
            # The digits of a code or an address would be taken as a decimal number.
            raise field.misfit(value, "text, in quotes")
        return field.encode(value)

    def pack(value: Any, scope: Scope) -> int:
        try:
            return known[value]
        except (KeyError, TypeError):
            raw = encode(value)
        if len(known) < MOST_REMEMBERED:
            known[value] = raw
        return raw

    return pack


@packer.register
def _quantity(field: Quantity) -> Packer:
    lsb, offset, mask = field.lsb, field.offset, (1 << field.bits) - 1
    lowest, highest = field.steps[0], field.steps[-1]

    def pack(value: Any, scope: Scope) -> int:
        try:
            if lowest <= (steps := round((value - offset) / lsb)) <= highest:
                return int(steps & mask)
        except (TypeError, ValueError, OverflowError):
            pass
        raise field.misfit(value, f"{field.scale(lowest)} to {field.scale(highest)} {field.unit}")

    return pack


@packer.register
def _choice(field: Choice) -> Packer:
    cases = {key: packer(case) for key, case in field.cases.items()}
    otherwise = packer(field.otherwise) if field.otherwise.shown else None

    def pack(value: Any, scope: Scope) -> Any:
        if case := cases.get(tuple(find(path, scope) for path in field.on), otherwise):
            return case(value, scope)
        raise FieldError(f"has no meaning with that {' and '.join(field.on)}")

    return pack


def _default(field: LayerField) -> int:
    if isinstance(field, Group):
        return int(packer(field)({}, None))
    if isinstance(field, Tabulated) and not field.when and None in field.table:
        return field.table.index(None)  # JSON leaves out what has no value
    if isinstance(field, Element) and field.bits and unwrap(field.default) is not None:
        return field.encode(field.default)
    return 0


def _fixed_row(fields: Sequence[LayerField]) -> Packer:
    """Fields of fixed sizes. The scope must begin with the object that holds the values."""
    shift, blank, shifts, places = fixed_bits(fields) or 0, 0, {}, {}
    for field in fields:
        shifts[field.name] = shift = shift - (field.bits or 0)
        blank |= _default(field) << shift if field.bits else 0
    for field in (field for field in fields if field.shown):
        shift, status = shifts[field.name], shifts.get(getattr(field, "when", ""))
        others = ~((1 << (field.bits or 0)) - 1 << shift)
        places[field.name] = packer(field), shift, others, 0 if status is None else 1 << status

    def pack(values: Values, scope: Scope) -> int:
        raw = blank
        for name, value in values.items():
            if name not in places:
                raise _unknown(name, fields)
            its, shift, others, status = places[name]
            try:
                raw = raw & others | its(value, scope) << shift | status
            except FieldError as error:
                error.path.insert(0, name)
                raise
        return raw

    return pack


def _second_reading(field: View | Reading) -> Callable[[dict[str, Any], Scope], None]:
    """Takes the field out of the values, and puts its bytes in, unless they are there."""
    if isinstance(field, View):
        row, size = _whole_row(field.members), field.viewed_bits // 8
        conditions, sizes = field.conditions, range(size, size + 1)

        def pack(value: Any, scope: Scope) -> bytes:
            return bytes(row(value, scope).to_bytes(size))
    else:
        expansion, conditions, sizes = _expansion(field), {}, range(255)

        def pack(value: Any, scope: Scope) -> bytes:
            return bytes(expansion(value, scope)[1:])

    @lru_cache(MOST_REMEMBERED)
    def reading(data: bytes) -> Any:
        layer = field.layer.child_of(None)
        layer.read_fields(Cursor(data if isinstance(field, View) else _explicit(data)))
        return layer.to_dict()

    def settle(values: dict[str, Any], scope: Scope) -> None:
        value = values.pop(field.name)
        try:
            data = pack(value, scope)
        except FieldError as error:
            error.path.insert(0, field.name)
            raise
        for name, needed in conditions.items():
            if "." not in name and values.setdefault(name, needed) != needed:
                raise FieldError(f"needs {name} to be {needed}", field.name)
        given = as_bytes(values.setdefault(field.of, data.hex()))
        # Bits that the reading passes over, such as spares, may differ.
        if given != data and (len(given) not in sizes or reading(given) != reading(data)):
            cause = f"contradicts {field.of}; delete the one that you did not edit"
            raise FieldError(cause, field.name)

    return settle


def _completer(fields: Sequence[LayerField]) -> Callable[[Values, Scope], Values] | None:
    """Settles the fields that follow from others; None if there are none."""
    readings = {f.name: _second_reading(f) for f in fields if isinstance(f, View | Reading)}
    computed = [f for f in fields if isinstance(f, Computed) and (f.shown or isinstance(f, Count))]
    beside = {f.name for f in fields if isinstance(f, Element) and not f.bits}
    if not (readings or computed or beside):
        return None
    gated = {f.name: [g.name for g in fields if getattr(g, "when", "") == f.name] for f in computed}

    def complete(given: Values, scope: Scope) -> Values:
        values = {name: value for name, value in given.items() if name not in beside}
        for name in readings.keys() & values.keys():
            readings[name](values, (given, scope))
        for field in computed:
            if isinstance(field, Count):
                entries = values.get(field.of, ())
                right = len(entries) - field.plus if isinstance(entries, list | tuple) else 0
                if values.setdefault(field.name, right) != right:
                    raise FieldError(f"must be {right} for {field.of}, or be left out", field.name)
            elif not isinstance(field, Status):
                raise NeedsLayers
            elif values.get(field.name) == 0 and (sent := values.keys() & gated[field.name]):
                raise FieldError(f"is 0, which says that there is no {min(sent)}", field.name)
        return values

    return complete


def _whole_row(fields: Sequence[LayerField]) -> Packer:
    """Any fields in a row: a number if all have fixed sizes, else bytes."""
    complete = _completer(fields)
    row = _mixed_row(fields) if fixed_bits(fields) is None else _fixed_row(fields)

    def pack(value: Any, scope: Scope) -> Any:
        values = value if type(value) is dict else _object(value)
        return row(complete(values, scope) if complete else values, (values, scope))

    return pack


def _mixed_row(fields: Sequence[LayerField]) -> Packer:
    if any(isinstance(field, Count) and not field.shown for field in fields):
        return packer(LayerField("", ""))
    runs: list[tuple[set[str], Packer]] = []
    for is_fixed, members in itertools.groupby(fields, lambda field: field.bits is not None):
        its = list(members)
        for run in [its] if is_fixed else [[field] for field in its]:
            runs.append(({field.name for field in run if field.shown}, _run(run)))
    names = {name for its, _ in runs for name in its}

    def pack(values: Values, scope: Scope) -> bytes:
        if unknown := values.keys() - names:
            raise _unknown(min(unknown), fields)
        return b"".join(
            run({name: values[name] for name in values if name in its}, scope) for its, run in runs
        )

    return pack


def _run(fields: Sequence[LayerField]) -> Packer:
    """Fields of fixed sizes, padded to whole bytes, or one field of any size."""
    if (bits := fixed_bits(fields)) is not None:
        row = _fixed_row(fields)
        return lambda values, scope: (row(values, scope) << -bits % 8).to_bytes((bits + 7) // 8)
    (field,) = fields
    items = _items({0: field}, fields)
    blank = field.default.hex() if isinstance(field.default, bytes) else field.default
    return lambda values, scope: items(values or {field.name: blank}, scope)[1]


@packer.register
def _group(field: Group) -> Packer:
    return _whole_row(field.members)


@packer.register
def _extended(field: Extended) -> Packer:
    parts = [(part, fixed_bits(part) or 0) for part in field.parts]
    fx = Constant("fx", "", 1, 0)
    row = _whole_row([f for part, bits in parts for f in ([*part, fx] if bits % 8 else part)])
    ends = list(itertools.accumulate((bits + 7) // 8 for _, bits in parts))
    part_of = {f.name: number for number, (part, _) in enumerate(parts) for f in part}

    def pack(value: Any, scope: Scope) -> bytes:
        values, extra = _object(value), b""
        if "extra" in values and parts[-1][1] % 8:
            extra = as_bytes(values["extra"])
            values = {name: each for name, each in values.items() if name != "extra"}
        octets = bytearray(row(values, scope).to_bytes(ends[-1]))
        last = len(ends) - 1 if extra else max(map(part_of.__getitem__, values), default=0)
        for end in ends[: last + bool(extra)]:
            octets[end - 1] |= 1
        more = (octet & 0xFE | (place < len(extra)) for place, octet in enumerate(extra, 1))
        return bytes(octets[: ends[last]]) + bytes(more) if extra else bytes(octets[: ends[last]])

    return pack


@packer.register
def _repetitive(field: Repetitive) -> Packer:
    if field.entry.bits is None:
        return packer(LayerField("", ""))
    entry, size, count = packer(field.entry), (field.entry.bits + 7) // 8, field.count

    def pack(value: Any, scope: Scope) -> bytes:
        raws = [entry(each, scope) for each in (value if isinstance(value, list) else [value])]
        if count == "fx":
            if not raws:
                raise FieldError("needs at least one entry")
            raws = [raw << 1 | (place < len(raws)) for place, raw in enumerate(raws, 1)]
        if isinstance(count, int) and len(raws) >> 8 * count:
            raise FieldError(f"cannot count {len(raws)} entries in {8 * count} bits")
        head = len(raws).to_bytes(count) if isinstance(count, int) else b""
        return head + b"".join([raw.to_bytes(size) for raw in raws])

    return pack


def _explicit(content: bytes) -> bytes:
    writer = BitWriter()
    write_explicit(writer, content)
    return bytes(writer)


@packer.register
def _rest(field: Rest) -> Packer:
    if isinstance(field, Explicit):
        return lambda value, scope: _explicit(as_bytes(value))
    return lambda value, scope: as_bytes(value)


def _items(
    slots: Mapping[int, LayerField], known: Sequence[LayerField]
) -> Callable[[Values, Scope], tuple[int, bytes]]:
    """Gives a bit for the slot of each field that is there, and their bytes in order."""
    places = {field.name: (place, field) for place, field in slots.items()}
    packers: dict[str, tuple[int, Packer]] = {}  # made when needed, as few items are ever sent

    def pack(values: Values, scope: Scope) -> tuple[int, bytes]:
        sent, pieces = 0, []
        for name, value in values.items():
            if name not in packers:
                if name not in places:
                    raise _unknown(name, known)
                packers[name] = places[name][0], bytes_packer(places[name][1])
            place, its = packers[name]
            try:
                pieces.append((place, its(value, scope)))
            except FieldError as error:
                error.path.insert(0, name)
                raise
            sent |= 1 << place
        pieces.sort()
        return sent, b"".join([data for _, data in pieces])

    return pack


def slots_packer(field: Compound, slots: Slots) -> Packer:
    """An FSPEC and the fields that it announces, which are those of `field`, in those slots."""
    used = {place: slot for place, slot in enumerate(slots) if slot}
    items, complete = _items(used, list(used.values())), _completer(field.members)

    @lru_cache(MOST_REMEMBERED)
    def fspec(sent: int) -> bytes:
        return field.fspec([place for place in used if sent >> place & 1])

    def pack(value: Any, scope: Scope) -> bytes:
        values = _object(value)
        sent, data = items(complete(values, scope) if complete else values, (values, scope))
        return fspec(sent) + data

    return pack


@packer.register
def _compound(field: Compound) -> Packer:
    return slots_packer(field, field.slots)


@packer.register
def _expansion(field: Expansion) -> Packer:
    content = bytes_packer(field.row) if field.row else _compound(field)

    def pack(value: Any, scope: Scope) -> bytes:
        if "undecoded" not in _object(value):
            return _explicit(content(value, scope))
        if len(value) > 1:
            raise FieldError("cannot hold both subfields and undecoded bytes")
        return _explicit(as_bytes(value["undecoded"]))

    return pack


@cache
def _layer_packer(layer: type[Layer]) -> Packer:
    row, bits = _whole_row(layer.declared), layer.fixed_bits
    if bits is None:
        return row
    return lambda value, scope: (row(value, scope) << -bits % 8).to_bytes((bits + 7) // 8)


def packed_in_any(layers: Sequence[type[Layer]], value: Any) -> tuple[type[Layer], bytes]:
    """In the first layer that takes the values. If none does, the nearest says why."""
    errors = []
    names = value.keys() if isinstance(value, dict) else set()
    for layer in layers:
        try:
            return layer, packed(layer, value)
        except FieldError as error:
            errors.append((len(names - {field.name for field in layer.declared}), error))
    raise min(errors, key=lambda pair: pair[0])[1]


def of_type(layers: Iterable[type[Layer]], value: Any, default: str) -> list[type[Layer]]:
    """The layers whose Label is the values' `type`."""
    labels = {layer: f.text for layer in layers for f in layer.declared if isinstance(f, Label)}
    name = value.get("type", default) if isinstance(value, dict) else default
    if found := [layer for layer, label in labels.items() if label == name]:
        return found
    known = ", ".join(dict.fromkeys(labels.values()))
    raise FieldError(
        f"cannot hold {name!r:.40}: it takes {known}", next(iter(labels)).protocol, "type"
    )


def packed(layer: type[Layer], value: Any, pack: Packer | None = None) -> bytes:
    """The bytes of a layer's own fields. Without `pack`, they lie in a row."""
    try:
        try:
            return bytes((pack or _layer_packer(layer))(value, None))
        except NeedsLayers:
            built = Group(layer.protocol, "", layer.declared)
            built.layer = layer
            writer = BitWriter()
            built.write(writer, layer(), value)
            return bytes(writer)
    except FieldError as error:
        if error.path[:1] != [layer.protocol]:
            error.path.insert(0, layer.protocol)
        raise
