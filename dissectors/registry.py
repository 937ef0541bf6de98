"""The only list of families, and through it every protocol's layer classes and field names."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

from captures.diagnoses import InputError
from dissectors.asterix.family import FAMILY as ASTERIX
from dissectors.cidin.family import FAMILY as CIDIN
from dissectors.columns.names import NamedField, nearest, walk
from dissectors.columns.roles import ANY_PROTOCOL, ROLE_FIELDS
from dissectors.columns.table import CONTEXT
from dissectors.dabs.family import FAMILY as DABS
from dissectors.decoding.contract import Family
from dissectors.vocabulary import Layer

if TYPE_CHECKING:
    import polars as pl

# In the order in which they are tried on a flow. CIDIN's FCS is surer than DABS's parity.
FAMILIES = [ASTERIX, CIDIN, DABS]


def formats() -> dict[str, Family]:
    """The names that -d and --format take, each with its family."""
    return {name: family for family in FAMILIES for name in family.formats}


def protocols() -> list[str]:
    """The first parts of all dotted names."""
    return [protocol for family in FAMILIES for protocol in family.protocols()]


def family_of(protocol: str) -> Family | None:
    return next((family for family in FAMILIES if protocol in family.protocols()), None)


def layers(protocol: str) -> list[type[Layer]]:
    """The layer classes whose fields stand under that name."""
    return list(family.layers(protocol)) if (family := family_of(protocol)) else []


def protocols_in_table(protocol: str) -> list[str]:
    """The protocols whose fields share one table with this one's."""
    family = family_of(protocol)
    return list(family.protocols()) if family and family.shares_a_table else [protocol]


@cache
def _named(classes: tuple[type[Layer], ...]) -> dict[str, list[NamedField]]:
    names: dict[str, list[NamedField]] = {}
    for layer in classes:
        for named in walk(layer.declared, layer.protocol):
            names.setdefault(named.name, []).append(named)
    return names


def named_fields(protocol: str) -> dict[str, list[NamedField]]:
    """Each name of a protocol, with what it stands for in all editions, newest first."""
    if protocol == ANY_PROTOCOL:
        return {named.name: [named] for named in walk(ROLE_FIELDS.values(), protocol)}
    return _named(tuple(layers(protocol)))


def polars_type(kind: type, repeated: bool = False) -> pl.DataType:
    """The type of a column whose values, or lists of them, are of that kind."""
    import polars as pl

    from dissectors.columns.series import DTYPES

    return pl.List(DTYPES[kind]) if repeated else DTYPES[kind]


def dtype(meanings: list[NamedField]) -> pl.DataType | None:
    """The type of a name's column in any edition; None if it only holds other fields."""
    leaves = [named for named in meanings if named.kind]
    if not leaves:
        return None
    widest = next(kind for kind in (str, float, int) if kind in {n.kind for n in leaves})
    return polars_type(widest, any(named.repeated for named in leaves))


def schema(protocol: str) -> pl.Schema:
    """The columns of a protocol's table, the same for every file and edition."""
    import polars as pl

    columns = {name: polars_type(kind) for name, (kind, _) in CONTEXT.items()}
    for part in protocols_in_table(protocol):
        for name, meanings in named_fields(part).items():
            if (column_type := dtype(meanings)) is not None:
                columns[name] = column_type
    return pl.Schema(columns)


def column_type(name: str) -> pl.DataType | None:
    """The type of a name that the user gave, or an error with the nearest names."""
    protocol = name.partition(".")[0]
    if name in CONTEXT:
        return polars_type(CONTEXT[name][0])
    if name == ANY_PROTOCOL or name in protocols():
        return None
    known = named_fields(protocol)
    if name in known:
        return dtype(known[name])
    everything = known or [n for p in protocols() for n in (p, *named_fields(p))]
    guesses = nearest(name.lower(), dict.fromkeys([*CONTEXT, *ROLE_FIELDS, *everything]))
    hint = f"did you mean {', '.join(guesses)}?" if guesses else "see `atcap fields`"
    raise InputError(f"there is no field {name!r}; {hint}")
