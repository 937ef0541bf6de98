"""The plugin as one file: the tables, the presets, and the runtime's modules."""

from importlib.resources import files
from pathlib import Path

from captures.files import PathName, whole_file
from lua_export.definitions import definitions
from lua_export.install import FIRST_LINE, own_file
from lua_export.literals import literal
from lua_export.presets import Presets


def _source(name: str) -> str:
    return (files("lua_export") / "runtime" / name).read_text(encoding="ascii")


def plugin_text(presets: Presets) -> str:
    modules = {
        "definitions": f"return {literal(definitions(presets.settings))}\n",
        "presets": f"return {literal(presets.written())}\n",
    }
    names = sorted(entry.name for entry in (files("lua_export") / "runtime").iterdir())
    for name in names:
        if name.endswith(".lua") and name != "loader.lua":
            modules[name.removesuffix(".lua")] = _source(name)
    parts = [f"modules.{name} = function(require)\n{text}end\n" for name, text in modules.items()]
    return "\n".join([FIRST_LINE, "local modules = {}\n", *parts, _source("loader.lua")])


def write_plugin(folder: PathName, presets: Presets) -> Path:
    path, text = own_file(Path(folder)), plugin_text(presets)
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as stream:
        stream.write(text.encode("ascii"))
    return path
