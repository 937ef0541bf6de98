"""Finding the user's tshark, and running it with a plugin that is not installed."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from captures.diagnoses import InputError
from captures.text import printable

# Nested as Wireshark's tree is; a name that comes more than once holds a list.
Tree = dict[str, Any]

# An installed plugin of any version stands aside for this variable, so even one that aborts
# tshark does no harm. The script below, run first, lets the copy on trial load all the same.
STAND_ASIDE = {"ATCAP_LUA_VERIFY": "1"}
ON_TRIAL = 'rawset(_G, "atcap_is_on_trial", true)\n'
# Run last, this tells a tshark that runs no scripts from a plugin that did not start.
STARTED, NOT_STARTED = "atcap: the plugin has started", "atcap: the plugin has not started"
WITNESS = f"""
io.stderr:write(rawget(_G, "atcap_is_loaded") and "{STARTED}\\n" or "{NOT_STARTED}\\n")
io.stderr:flush()
"""
# Lua shortens a long path in its messages, but keeps the end.
SCRIPT_NAME = "atcap-on-trial.lua"
NOT_LOADED = "tshark did not load the plugin"
LONGEST_COMPLAINT = 600
UNREADABLE = (2, 14)  # what versions of tshark exit with when they cannot read a file to its end


def find_tshark(stated: str | None = None) -> str | None:
    if stated:
        if not (found := shutil.which(stated)):
            raise InputError(f"{stated} is not a program; --tshark takes the path of a tshark")
        return found
    folders = [os.environ.get("PATH", os.defpath)]
    if sys.platform == "win32":
        folders.append(os.path.join(os.environ.get("PROGRAMFILES", ""), "Wireshark"))
    elif sys.platform == "darwin":
        folders.append("/Applications/Wireshark.app/Contents/MacOS")
    return shutil.which("tshark", path=os.pathsep.join(folders))


def folders(tshark: str) -> dict[str, str]:
    """Wireshark's folders by their labels; none if tshark fails."""
    try:
        done = subprocess.run(
            [tshark, "-G", "folders"],
            capture_output=True, timeout=60, check=True, env=os.environ | STAND_ASIDE,
        )  # fmt: skip
    except (OSError, subprocess.SubprocessError):
        return {}
    rows = (line.partition(":") for line in done.stdout.decode(errors="replace").splitlines())
    return {label: folder.strip() for label, _, folder in rows if folder.strip()}


def trees(
    tshark: str, plugin: str, capture: Path, options: Sequence[str] = (), is_cut_short: bool = False
) -> Iterator[tuple[int, Tree]]:
    """Each packet's number and top-level protocols, under default preferences and that plugin.

    A tshark that dies or does not load the plugin raises InputError, and never looks like one
    that found nothing. Of a capture that `is_cut_short` it gives every whole packet, as atcap does,
    and then fails; that is no fault.
    """
    from lua_export.tree_capture import TreeCapture

    with tempfile.TemporaryDirectory(prefix="atcap-") as name:
        folder, frame = Path(name), 0
        scripts = {"first.lua": ON_TRIAL, SCRIPT_NAME: plugin, "last.lua": WITNESS}
        for script, text in scripts.items():
            (folder / script).write_bytes(text.encode("ascii"))
            options = [*options, "-X", f"lua_script:{folder / script}"]
        (configuration := folder / "configuration").mkdir()
        isolated = STAND_ASIDE | {"WIRESHARK_CONFIG_DIR": str(configuration)}
        with closing(TreeCapture(tshark, capture, options, isolated)) as packets:
            for tree in packets:
                if not frame:
                    _check_plugin(packets.complaints)
                frame = int(tree["frame"]["frame.number"])
                yield frame, tree
        _check_ending(packets.exit_code, packets.complaints, frame, is_cut_short)


def lua_error(tree: Tree) -> str | None:
    """What a script raised while it dissected that packet."""
    for key, held in tree.items():
        for each in held if isinstance(held, list) else [held]:
            if isinstance(each, dict):
                if "_ws.lua.error" in each:
                    return printable(str(each.get("_ws.expert.message", key)))
                if error := lua_error(each):
                    return error
    return None


def _quoted(complaints: list[str]) -> str:
    said = " ".join(line for line in complaints if line not in (STARTED, NOT_STARTED))
    return f": {printable(said[:LONGEST_COMPLAINT])}" if said else ""


def _check_plugin(complaints: list[str]) -> None:
    """tshark tells of a script that fails only in words, and goes on without it."""
    ours = next((n for n, line in enumerate(complaints) if SCRIPT_NAME in line), None)
    if ours is not None:
        what = "the plugin failed in tshark" if STARTED in complaints[:ours] else NOT_LOADED
        line = complaints[ours]
        raise InputError(f"{what}{_quoted([line[line.index(SCRIPT_NAME) :]])}")
    if NOT_STARTED in complaints:
        raise InputError(f"{NOT_LOADED}{_quoted(complaints)}")


def _check_ending(code: int, complaints: list[str], frame: int, may_fail: bool) -> None:
    when = f"after frame {frame:,}" if frame else "before the first packet"
    # A shell script around tshark gives 128 more than the signal; Windows, a status above that.
    if code < 0 or code > 128:
        names = {each.value: each.name for each in signal.Signals}
        cause = names.get(-code if code < 0 else code - 128, f"status {code:#x}")
        raise InputError(f"tshark died of {cause} {when}{_quoted(complaints)}")
    _check_plugin(complaints)
    if STARTED not in complaints and code in (0, 1):  # 1: an option names one of our protocols
        raise InputError(
            f"{NOT_LOADED}, nor any script. It must be built with Lua, and since 4.4 it loads no"
            f" scripts for root{_quoted(complaints)}"
        )
    if code and not (may_fail and code in UNREADABLE):
        raise InputError(f"tshark failed with exit code {code} {when}{_quoted(complaints)}")
