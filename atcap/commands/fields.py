"""`atcap fields`: names, units and meanings."""

from __future__ import annotations

import fnmatch
import json
from collections.abc import Iterator
from typing import Any

import click

from atcap.console.options import examples, load_option


def _entries(pattern: str) -> Iterator[dict[str, Any]]:
    from dissectors import registry
    from dissectors.columns.roles import ANY_PROTOCOL
    from dissectors.columns.table import CONTEXT

    for name, (kind, title) in CONTEXT.items():
        yield {"name": name, "type": _type_name(registry.polars_type(kind)), "title": title}
    everything = [ANY_PROTOCOL, *registry.protocols()]
    for protocol in [p for p in everything if pattern.partition(".")[0] == p] or everything:
        for name, meanings in registry.named_fields(protocol).items():
            fields = [named.field for named in meanings]
            entry: dict[str, Any] = {"name": name, "type": _type_name(registry.dtype(meanings))}
            entry["title"] = meanings[0].title
            if units := dict.fromkeys(filter(None, (getattr(f, "unit", "") for f in fields))):
                entry["unit"] = " or ".join(units)
            if values := next((f.meanings for f in fields if hasattr(f, "meanings")), None):
                entry["meanings"] = dict(values)
            yield entry


def _type_name(dtype: Any) -> str:
    if dtype is None:
        return "group"
    if dtype.is_nested():
        return f"[{_type_name(dtype.inner)}]"
    if dtype.is_numeric():
        return "float" if dtype.is_float() else "int"
    return "time" if dtype.is_temporal() else "text"


@click.command("fields", epilog=examples("atcap fields cat048.i040", "atcap fields 'flight level'"))
@click.argument("pattern", default="")
@click.option("-T", "--output-format", "kind", type=click.Choice(["text", "json"]), default="text")
@load_option
def command(pattern: str, kind: str, load: tuple[str, ...]) -> None:
    """List the fields, with their units and meanings.

    PATTERN is part of a name or title, or a name with * and ? in it.
    """
    from atcap.console.terminal import say
    from atcap.loading import definition_paths, load_definitions
    from captures.diagnoses import InputError
    from captures.text import printable
    from dissectors import registry

    load_definitions(definition_paths(load), say)
    wanted = pattern.lower()
    found = [
        entry
        for entry in _entries(wanted)
        if wanted in f"{entry['name']}\n{entry['title'].lower()}"
        or fnmatch.fnmatchcase(entry["name"], wanted)
    ]
    if not found:
        registry.column_type(pattern)
        raise InputError(f"no field matches {pattern!r}")
    width = max(len(entry["name"]) for entry in found)
    for entry in found:
        if kind == "json":
            print(json.dumps(entry))
            continue
        unit = f" ({entry['unit']})" if "unit" in entry else ""
        print(printable(f"{entry['name']:{width}}  {entry['type']:7}  {entry['title']}{unit}"))
        for raw, meaning in entry.get("meanings", {}).items() if pattern else ():
            print(printable(f"{'':{width + 11}}  {raw}: {meaning}"))
