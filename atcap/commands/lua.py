"""`atcap lua`: the Wireshark plugin."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from atcap.console.options import decoding_options, examples

if TYPE_CHECKING:
    from dissectors.decoding.settings import Settings

for_option = click.option(
    "--for", "captures", metavar="CAPTURE", multiple=True,
    help="Preset the ports, wrappings and editions found in this capture; may be repeated.",
)  # fmt: skip
tshark_option = click.option(
    "--tshark", metavar="PROGRAM", help="The tshark to use, if not the one on the PATH."
)


@click.group("lua", epilog=examples("atcap lua install", "atcap lua verify capture.pcap"))
def command() -> None:
    """Make, install and verify the Wireshark plugin."""


def _write(folder: Path, captures: tuple[str, ...], settings: Settings) -> None:
    from atcap.console.terminal import say, shown_diagnoses
    from dissectors.decoding.reader import Reader
    from lua_export.plugin import write_plugin
    from lua_export.presets import found_by

    with shown_diagnoses() as diagnoses:
        presets = found_by(Reader(captures, settings, diagnoses))
    say(f"wrote {write_plugin(folder, presets)}")
    for line in presets.described() if captures else ():
        say(line)


@command.command(
    epilog=examples("atcap lua export -o plugin", "atcap lua export -o plugin --load cat250.py")
)
@click.option("-o", "--output", "folder", metavar="DIR", required=True,
              help="The folder to write atcap.lua in.")  # fmt: skip
@for_option
@decoding_options
def export(folder: str, captures: tuple[str, ...], settings: Settings) -> None:
    """Write the plugin as one file, for a machine without Python."""
    from atcap.console.terminal import say

    _write(Path(folder), captures, settings)
    say("copy it to the folder under Help > About Wireshark > Folders > Personal Lua Plugins")


@command.command(epilog=examples("atcap lua install", "atcap lua install --for capture.pcap"))
@for_option
@tshark_option
@decoding_options
def install(captures: tuple[str, ...], tshark: str | None, settings: Settings) -> None:
    """Put the plugin in Wireshark's personal plugin folder."""
    from atcap.console.terminal import say
    from lua_export.install import plugin_folder

    _write(plugin_folder(tshark), captures, settings)
    say("restart Wireshark, or choose Analyze > Reload Lua Plugins; then open a capture")


@command.command(epilog=examples("atcap lua uninstall"))
@tshark_option
def uninstall(tshark: str | None) -> None:
    """Remove the plugin from the personal plugin folder."""
    from atcap.console.terminal import say
    from lua_export import install

    folder = install.plugin_folder(tshark)
    removed = install.uninstall(folder)
    say(f"removed {removed}; restart Wireshark" if removed else f"no plugin of ours is in {folder}")


@command.command(epilog=examples("atcap lua verify capture.pcap"))
@click.argument("file", metavar="FILE")
@tshark_option
@decoding_options
def verify(file: str, tshark: str | None, settings: Settings) -> int:
    """Compare every field in your Wireshark with atcap's decoding.

    The plugin need not be installed. The exit code is 1 if there is a difference.
    """
    from atcap.console.terminal import shown_diagnoses
    from captures.text import counted
    from lua_export.verify import verify

    with shown_diagnoses() as diagnoses:
        found = verify(file, settings, diagnoses, print, tshark)
    compared = f"{counted(found.fields, 'field')} of {counted(found.records, 'record')}"
    print(f"compared {compared}: {counted(found.differences, 'difference')}")
    return int(found.differences > 0)
