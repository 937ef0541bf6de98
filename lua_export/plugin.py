"""The plugin as one file: the tables, the presets, and the runtime's modules."""

from importlib.resources import files

from lua_export.definitions import definitions
from lua_export.install import FIRST_LINE
from lua_export.literals import literal
from lua_export.presets import Presets
from lua_export.recordings import layouts

RUNTIME = files("lua_export") / "runtime"


def _scripts() -> dict[str, str]:
    """The runtime's modules, by the names that `require` takes: core/bits.lua is core.bits."""
    scripts = {
        f"{folder.name}.{script.name.removesuffix('.lua')}": script.read_text(encoding="ascii")
        for folder in RUNTIME.iterdir()
        if folder.is_dir()
        for script in folder.iterdir()
        if script.name.endswith(".lua")
    }
    return dict(sorted(scripts.items()))


def plugin_text(presets: Presets) -> str:
    tables = {
        "definitions": definitions(presets.settings),
        "layouts": layouts(),
        "presets": presets.written(),
    }
    modules = {name: f"return {literal(table)}\n" for name, table in tables.items()} | _scripts()
    parts = [f'modules["{key}"] = function(require)\n{text}end\n' for key, text in modules.items()]
    loader = (RUNTIME / "loader.lua").read_text(encoding="ascii")
    return "\n".join([FIRST_LINE, "local modules = {}\n", *parts, loader])
