"""`atcap map`: Mode S coverage maps."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import click

from atcap.console.options import decoding_options_but_map, examples, filter_option, site_option
from atcap.console.terminal import say
from captures.diagnoses import InputError
from captures.text import counted

if TYPE_CHECKING:
    from atcap.maps.saving import Made
    from dissectors.coverage.model import CoverageMap
    from dissectors.decoding.settings import Settings


def _number(limit: float, expected: str, levels: bool = False) -> Callable[..., float | None]:
    """A callback that takes a finite number; if `levels`, FL350 stands for 35000."""

    def converted(context: click.Context, parameter: click.Parameter, value: str | None) -> Any:
        if value is None:
            return None
        text = value.upper().replace("\N{MINUS SIGN}", "-")
        try:
            number = float(text[2:]) * 100 if levels and text[:2] == "FL" else float(text)
        except ValueError:
            number = math.nan
        if not abs(number) <= limit:
            raise click.BadParameter(f"{value!r} is not {expected}.")
        return number

    return converted


_feet = _number(500_000, "an altitude in feet, or a flight level like FL350", levels=True)
path_argument = click.argument("path")
kind_option = click.option(
    "-T", "--output-format", "kind", type=click.Choice(["text", "json"]), default="text",
    show_default=True, help="What to print.",
)  # fmt: skip
state_option = click.option(
    "--state", metavar="N", type=click.IntRange(0, 127),
    help="The cluster state.  [default: the one with the most stations]",
)  # fmt: skip
medium_option = click.option(
    "-o", "--output", metavar="FOLDER|FILE.zip", required=True,
    help="Where to put INDEX.TXT and the map directories.",
)  # fmt: skip


@click.group("map", epilog=examples("atcap map show maps.zip", "atcap map at maps 48.7 -0.5 35000"))
def command() -> None:
    """Read, check, query, draw and write Mode S coverage maps.

    PATH is a cluster.dat, a sysmpXXX.dat, a map directory, a folder of those, or a zip archive.
    """


@command.command(epilog=examples("atcap map show maps", "atcap map show sysmp001.dat -T json"))
@path_argument
@kind_option
@click.option("--deltas", is_flag=True, help="List every encoded cell too.")
def show(path: str, kind: str, deltas: bool) -> int:
    """Print the versions, nodes, states and grids of each map."""
    from atcap.maps.showing import set_data, set_lines
    from dissectors.coverage.loading import read_set
    from dissectors.coverage.media import open_medium

    medium, shown, faulty = open_medium(path), [], False
    for directory in medium.directories:
        found = read_set(directory, medium.is_one_file)
        for finding in found.unchecked().warnings:
            say(finding if finding.fatal else f"warning: {finding}")
            faulty |= finding.fatal
        if found.cluster or found.system_maps:
            shown.append(set_data(found, deltas))
    if not shown:
        return 2
    if kind == "json":
        print(json.dumps({"index": medium.index, "maps": shown}))
    else:
        print("\n".join(line for data in shown for line in set_lines(data)).rstrip())
    return faulty


@command.command(epilog=examples("atcap map check maps.zip"))
@path_argument
@kind_option
@click.option("--strict", is_flag=True, help="Exit with 1 on warnings too.")
def check(path: str, kind: str, strict: bool) -> int:
    """Find where maps break the ICD. Exits with 1 if there is an error."""
    from atcap.maps.showing import finding_data
    from dissectors.coverage.loading import check_medium
    from dissectors.coverage.media import open_medium

    medium = open_medium(path)
    findings = list(check_medium(medium))
    errors = sum(finding.severity == "error" for finding in findings)
    warnings, passed = len(findings) - errors, not (findings if strict else errors)
    if kind == "json":
        counts = {"passed": passed, "errors": errors, "warnings": warnings}
        print(json.dumps({**counts, "findings": [finding_data(each) for each in findings]}))
    else:
        for finding in findings:
            print(f"{finding.severity}: {finding}")
        files = counted(sum(len(directory.files) for directory in medium.directories), "file")
        print(f"{files}: {counted(errors, 'error')}, {counted(warnings, 'warning')}")
    return not passed


def _note_extract(coverage: CoverageMap) -> None:
    if coverage.extracted_for is not None and len(coverage.stations) > 1:
        name = coverage.name_of(coverage.extracted_for)
        say(f"this looks like the extract for {name}: of the others it has only some surveillance")


def _note_limits(coverage: CoverageMap, state: int | None) -> None:
    coverage.station_grids(state)  # raises if there is nothing to fall back to
    _note_extract(coverage)
    if state is not None and coverage.states and state not in coverage.states:
        say(f"the map has no state {state}; each station falls back to stand-alone (MAP-10)")


@command.command(
    epilog=examples("atcap map at maps 48.7 -0.5 35000", "atcap map at maps 49 2 FL80 --state 64"),
    context_settings={"ignore_unknown_options": True},  # or -0.5 would be taken for one
)
@path_argument
@click.argument("lat", callback=_number(90, "a latitude in decimal degrees, from -90 to 90"))
@click.argument("lon", callback=_number(180, "a longitude in decimal degrees, from -180 to 180"))
@click.argument("feet", callback=_feet)
@state_option
@kind_option
def at(path: str, lat: float, lon: float, feet: float, state: int | None, kind: str) -> None:
    """Say who has surveillance, data link and lockout at a point."""
    from dataclasses import asdict

    from atcap.maps.opening import open_map
    from atcap.maps.showing import responsibility_lines

    coverage = open_map(path)
    _note_limits(coverage, state)
    found, unknown = coverage.at(lat, lon, feet, state), coverage.unknown(state)
    if state is None and coverage.states:
        state = coverage.default_state
    if kind == "json":
        asked = {"lat": lat, "lon": lon, "feet": feet, "state": state}
        answer: dict[str, Any] = {**asked, "stations": [asdict(each) for each in found]}
        if unknown:
            answer["unknown"] = [{"node": node.number, "name": node.name} for node in unknown]
        print(json.dumps(answer))
    elif found or unknown:
        print("\n".join(responsibility_lines(found, unknown)))
    else:
        say("no station has a responsibility there")


@command.command(
    epilog=examples(
        "atcap map plot maps -o coverage.png",
        "atcap map plot maps --state 7 --service lockout --feet FL200 -o lockout.svg",
        "atcap map plot maps --tracks cluster.pcap -o coverage.geojson",
    )
)
@path_argument
@click.option("-o", "--output", metavar="FILE", required=True,
              help="A .png, .svg or .geojson file, or - for standard output.")  # fmt: skip
@click.option("-T", "--output-format", "kind", type=click.Choice(["png", "svg", "geojson"]),
              help="What to write, whatever the suffix.")  # fmt: skip
@state_option
@click.option("--service", type=click.Choice(["surveillance", "datalink", "lockout"]),
              default="surveillance", show_default=True, help="What to draw.")  # fmt: skip
@click.option("--feet", metavar="FEET", callback=_feet, help="The altitude.  [default: any]")
@click.option("--tracks", "captures", metavar="CAPTURE", multiple=True,
              help="Draw its tracks on top. The options below are for reading it.")  # fmt: skip
@filter_option
@site_option
@decoding_options_but_map
def plot(
    path: str,
    output: str,
    kind: str | None,
    state: int | None,
    service: str,
    feet: float | None,
    captures: tuple[str, ...],
    display_filter: str | None,
    sites: tuple[str, ...],
    settings: Settings,
) -> int:
    """Draw one service of one state, or export it as GeoJSON."""
    from atcap.console.terminal import shown_diagnoses
    from atcap.maps.geojson import feature_collection
    from atcap.maps.opening import warned
    from atcap.output.request import Request
    from captures.files import whole_file
    from dissectors.coverage.loading import open_set

    suffixes = {".png": "png", ".svg": "svg", ".geojson": "geojson", ".json": "geojson"}
    if not (kind := kind or suffixes.get(PurePath(output).suffix.lower())):
        raise InputError(f"{output} does not end in .png, .svg or .geojson; say which with -T")
    if (display_filter or sites) and not captures:
        raise InputError("-Y and --site are for --tracks")
    medium, found = open_set(path)
    coverage, tracks = warned(found.coverage()), []
    _note_limits(coverage, state)
    for node in coverage.unknown(state):
        say(f"the coverage of {node.name} is unknown: the map lacks its stand-alone state")
    with shown_diagnoses() as diagnoses, whole_file(output, [*medium.sources, *captures]) as stream:
        if captures:
            from atcap.maps.tracks import read_tracks

            request = Request(display_filter=display_filter, sites=sites)
            tracks = read_tracks(captures, request, settings.with_map(coverage), diagnoses)
        view = coverage, state, service, math.nan if feet is None else feet, tracks
        if kind == "geojson":
            stream.write(json.dumps(feature_collection(*view)).encode() + b"\n")
        else:
            from atcap.maps.plotting import write_picture

            write_picture(stream, kind, *view)
    return diagnoses.has_errors


def _say_written(made: list[Made], output: str) -> None:
    for each in made:
        for finding in each.findings:
            say(f"warning: {finding}")
        say(f"wrote {PurePath(output, each.name)}: {counted(len(each.files), 'file')}")


@command.command(
    epilog=examples(
        "atcap map build cluster.toml -o maps",
        "atcap map build cluster.toml --station NORTH -o north.zip",
    )
)
@click.argument("description", metavar="DESCRIPTION.toml")
@medium_option
@click.option("--station", "stations", metavar="STATION", multiple=True,
              help="Write only this station's extract; may be repeated.")  # fmt: skip
def build(description: str, output: str, stations: tuple[str, ...]) -> None:
    """Make a map from a description of stations, areas and states."""
    from atcap.maps.saving import built, save

    made = built(description, stations)
    save(made, output, [description])
    _say_written(made, output)


@command.command(epilog=examples("atcap map extract maps NORTH -o north.zip"))
@path_argument
@click.argument("stations", metavar="STATION...", nargs=-1, required=True)
@medium_option
def extract(path: str, stations: tuple[str, ...], output: str) -> None:
    """Cut out what a station needs. STATION is a name, a SAC/SIC or a node number."""
    from atcap.maps.opening import warned
    from atcap.maps.saving import extracts, save
    from dissectors.coverage.loading import open_set

    medium, found = open_set(path)
    _note_extract(warned(found.coverage()))
    made = extracts(found, stations)
    save(made, output, medium.sources)
    _say_written(made, output)
