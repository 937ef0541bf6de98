"""The role fields as columns: each record's first value of a role, in one type and unit."""

from collections.abc import Callable, Iterable

import polars as pl

from dissectors.columns.nodes import Node, Values
from dissectors.columns.roles import PER_FLIGHT_LEVEL, ROLE_FIELDS, serves
from dissectors.columns.series import DTYPES, as_series, spread
from dissectors.columns.values import as_numbers


def _values(node: Values, role: str, shown: Callable[[str], str]) -> pl.Series:
    if role in ("callsign", "code"):
        return as_series(node, shown).replace("", None)
    numbers = as_numbers(node)
    if role == "level":
        return pl.Series(numbers / PER_FLIGHT_LEVEL[node.field.unit], nan_to_null=True)
    return pl.Series(numbers)


def role_column(
    name: str, leaves: Iterable[Node], size: int, shown: Callable[[str], str]
) -> pl.Series:
    """`leaves` have that role field's role, and come in declared order."""
    field = ROLE_FIELDS[name]
    column = pl.Series(name, dtype=DTYPES[field.kind]).clear(size)
    for node in leaves:
        if isinstance(node, Values) and len(node) and serves(node.field):
            values = spread(_values(node, field.role, shown), node.records, size)
            column = column.zip_with(column.is_not_null(), values.cast(column.dtype))
    return column
