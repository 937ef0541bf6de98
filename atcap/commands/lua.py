"""`atcap lua`: the Wireshark plugin."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from atcap.console.options import decoding_options, examples
from atcap.packages import secure

if TYPE_CHECKING:
    from collections.abc import Callable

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
    secure("lua_export")


def _write(put: Callable[[str], Path], captures: tuple[str, ...], settings: Settings) -> None:
    from atcap.console.terminal import say, shown_diagnoses
    from dissectors.decoding.reader import Reader
    from lua_export.plugin import plugin_text
    from lua_export.presets import found_by

    with shown_diagnoses() as diagnoses:
        presets = found_by(Reader(captures, settings, diagnoses))
    say(f"wrote {put(plugin_text(presets))}")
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
    from lua_export.install import put

    _write(lambda plugin: put(plugin, Path(folder)), captures, settings)
    say("copy it to the folder under Help > About Wireshark > Folders > Personal Lua Plugins")


@command.command(
    epilog=examples("atcap lua install --profile", "atcap lua install --for capture.pcap")
)
@click.option("--profile", "with_profile", is_flag=True,
              help="Also install the profile atcap, with columns and colours.")  # fmt: skip
@for_option
@tshark_option
@decoding_options
def install(
    with_profile: bool, captures: tuple[str, ...], tshark: str | None, settings: Settings
) -> None:
    """Put the plugin in Wireshark's personal plugin folder.

    Where there is a tshark, the plugin is tried in it first; if it fails, nothing is changed.
    """
    from atcap.console.terminal import say
    from lua_export import install, profile

    _write(lambda plugin: install.install(plugin, tshark), captures, settings)
    if with_profile:
        written, kept = profile.install(install.configuration_folder(tshark))
        for path in written:
            say(f"wrote {path}")
        for path in kept:
            say(f"kept {path}, which has settings of yours; delete it to get atcap's")
    say("restart Wireshark, or choose Analyze > Reload Lua Plugins; then open a capture")
    if with_profile:
        say(f"choose {profile.NAME} under Edit > Configuration Profiles, or give -C {profile.NAME}")


@command.command(epilog=examples("atcap lua uninstall"))
@tshark_option
def uninstall(tshark: str | None) -> None:
    """Remove the plugin, and those files of the profile that are still as atcap wrote them."""
    from atcap.console.terminal import say
    from lua_export import install, profile

    folder = install.plugin_folder(tshark)
    plugin = install.uninstall(folder)
    say(f"removed {plugin}; restart Wireshark" if plugin else f"no plugin of ours is in {folder}")
    removed, kept = profile.uninstall(install.configuration_folder(tshark))
    for path in removed:
        say(f"removed {path}")
    for path in kept:
        say(f"kept {path}, which you or Wireshark wrote")


@command.command(epilog=examples("atcap lua verify capture.pcap"))
@click.argument("file", metavar="FILE")
@tshark_option
@decoding_options
def verify(file: str, tshark: str | None, settings: Settings) -> int:
    """Compare every field in your Wireshark with atcap's decoding.

    FILE is a capture or a recording. The plugin need not be installed. The exit code is 1 if
    there is a difference.
    """
    from atcap.console.terminal import shown_diagnoses
    from captures.text import counted
    from lua_export.verify import verify

    with shown_diagnoses() as diagnoses:
        found = verify(file, settings, diagnoses, print, tshark)
    compared = f"{counted(found.fields, 'field')} of {counted(found.records, 'record')}"
    print(f"compared {compared}: {counted(found.differences, 'difference')}")
    return int(found.differences > 0)
