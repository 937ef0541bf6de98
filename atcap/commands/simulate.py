"""`atcap simulate`: make test traffic."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from atcap.console.options import examples, stacked

if TYPE_CHECKING:
    from atcap.simulator.plan import Plan

DURATIONS = {"radar": 60, "cluster": 300, "dabs": 60}
FLAWS = ("pd", "noise", "bias", "false_plots", "wrong_codes", "wrong_levels", "splits")
OWN_OPTIONS = {
    "radar": ("flights", "site", "reference", "no_addresses", *FLAWS),
    "cluster": ("map",),
    "dabs": ("channel", "packing", "carrier", "transport"),
}
WEEK = 7 * 86400
FIRST_YEAR, LAST_YEAR = 1970, 2099  # pcap counts its seconds in 32 bits


class Number(click.FloatRange):
    what = "a number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):  # which is outside no range
            self.fail(f"{value} is not {self.what}.", param, ctx)
        return number


class Seconds(Number):
    what = "a number of seconds"


def is_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) != ParameterSource.DEFAULT


def refuse_foreign_options(scenario: str) -> None:
    for owner, names in OWN_OPTIONS.items():
        for name in names:
            if owner != scenario and is_given(name):
                option = f"--{name.replace('_', '-')}"
                raise click.UsageError(f"{option} is for the {owner} scenario, not for {scenario}")


def map_files(path: str | None) -> list[Path]:
    """The inputs, which must not be overwritten."""
    if path is None:
        return []
    from dissectors.coverage.loading import open_set

    return open_set(path)[0].sources


def make_plan(scenario: str, start: datetime, duration: float | None, **given: Any) -> Plan:
    from atcap.simulator.plan import Plan

    if not FIRST_YEAR <= start.year <= LAST_YEAR:
        raise click.BadParameter(f"the year is {FIRST_YEAR} to {LAST_YEAR}", param_hint="'--start'")
    return Plan(start=start.replace(tzinfo=UTC), duration=duration or DURATIONS[scenario], **given)


def simulate_radar(
    capture: str, write_format: str | None, given: dict[str, Any], flights: str | None,
    site: str | None, reference: str | None, noise: tuple[str, ...], bias: tuple[str, ...],
    **stated: Any,
) -> None:  # fmt: skip
    from atcap.simulator import adsb, radar, siting
    from atcap.simulator.antenna import Antenna
    from atcap.simulator.flaws import Errors, Flaws, parse_errors
    from atcap.simulator.network import write_traffic
    from atcap.simulator.waypoints import read_timetable
    from captures.files import whole_file
    from captures.writers import capture_writer

    if reference and Path(reference).resolve() == Path(capture).resolve():
        raise click.UsageError("-w and --reference cannot go to the same place")
    if flights and is_given("aircraft"):
        raise click.UsageError("--flights says which aircraft fly, so it cannot go with --aircraft")
    scatter = replace(Flaws.noise, **parse_errors("--noise", noise, ("range", "azimuth")))
    offsets = Errors(**parse_errors("--bias", bias, ("range", "azimuth", "time")))
    place, routes = siting.parse_place(site) if site else None, []
    if flights:
        timetable = read_timetable(flights)
        routes, start = timetable.routes, timetable.start
        given["duration"] = given["duration"] or max(route.during[1] for route in routes)
        if start is not None and not is_given("start"):
            midnight = given["start"].replace(hour=0, minute=0, second=0)
            given["start"] = midnight + start if isinstance(start, timedelta) else start
    plan = make_plan("radar", **given)
    antenna = Antenna(*siting.place_for(routes, place), plan.period)
    flying = routes or radar.circuits(plan, antenna)
    flaws = Flaws(noise=scatter, bias=offsets, **stated)
    outputs = {capture: radar.traffic(plan, antenna, flying, flaws)}
    if reference:
        outputs[reference] = adsb.traffic(plan, flying)
    with ExitStack() as stack:
        streams = [
            stack.enter_context(whole_file(n, [flights] if flights else [])) for n in outputs
        ]
        writers = [
            capture_writer(*each, write_format) for each in zip(streams, outputs, strict=True)
        ]
        for traffic, writer in zip(outputs.values(), writers, strict=True):
            write_traffic(traffic, plan, writer)


SHARE: dict[str, Any] = {"metavar": "P", "type": Number(0, 1)}
radar_options = stacked(
    click.option("--flights", metavar="FILE.csv",
                 help="radar: fly these waypoints: time, call sign, address, code, latitude, "
                 "longitude, level."),
    click.option("--site", metavar="LAT,LON[,METRES]", help="radar: where it stands."),
    click.option("--reference", metavar="CAPTURE",
                 help="radar: also write the aircraft's true positions here, as ADS-B."),
    click.option("--no-addresses", is_flag=True,
                 help="radar: send Mode A/C plots, without address or track number."),
    click.option("--pd", default=1.0, help="radar: the probability of detection.", **SHARE),
    click.option("--noise", metavar="range=M,azimuth=DEG", multiple=True,
                 show_default="range=15,azimuth=0.03", help="radar: standard deviations."),
    click.option("--bias", metavar="range=M,azimuth=DEG,time=S", multiple=True,
                 help="radar: constant errors, measured less true."),
    click.option("--false-plots", metavar="N", type=Number(0, 1000), default=0.0,
                 help="radar: how many false plots a scan has, on average."),
    click.option("--wrong-codes", default=0.0,
                 help="radar: the share of plots with a wrong Mode 3/A code.", **SHARE),
    click.option("--wrong-levels", default=0.0,
                 help="radar: the share of plots with a wrong Mode C level.", **SHARE),
    click.option("--splits", default=0.0,
                 help="radar: the share of plots that come twice.", **SHARE),
)  # fmt: skip


@click.command(
    "simulate",
    context_settings={"show_default": True},
    epilog=examples(
        "atcap simulate radar -w radar.pcap --aircraft 200 --duration 120 --seed 7",
        "atcap simulate radar -w radar.pcap --flights flights.csv",
        "atcap simulate radar -w radar.pcap --pd 0.95 --bias range=120 --reference adsb.pcap",
        "atcap simulate cluster -w cluster.pcap --map M0101001.000",
        "atcap simulate dabs -w dabs.pcap --packing dabs16 --carrier cidin-line",
    ),
)
@click.argument("scenario", metavar="SCENARIO", type=click.Choice(list(DURATIONS)))
@click.option(
    "-w",
    "--write",
    "capture",
    metavar="CAPTURE",
    required=True,
    help="The file to write, of the kind that its suffix names; - is standard output.",
)
@click.option(
    "-F",
    "--write-format",
    type=click.Choice(["pcap", "pcapng", "raw", "final"]),
    help="The kind of file, whatever its suffix.",
)
@click.option(
    "--aircraft",
    metavar="N",
    type=click.IntRange(0, 2000),
    default=12,
    help="How many aircraft fly.",
)
@click.option(
    "--duration",
    metavar="SECONDS",
    type=Seconds(1, WEEK),
    show_default=", ".join(f"{name} {s}" for name, s in DURATIONS.items()),
    help="How long the traffic lasts.",
)
@click.option(
    "--seed",
    metavar="N",
    type=int,
    default=1,
    help="The same seed and options give the same bytes.",
)
@click.option(
    "--period", metavar="SECONDS", type=Seconds(1, 30), default=4.0, help="One turn of the antenna."
)
@click.option(
    "--latency",
    metavar="SECONDS",
    type=Seconds(0, 60),
    default=0.25,
    help="From a measurement to its packet.",
)
@click.option(
    "--start",
    metavar="TIME",
    default="2024-06-01T12:00:00",
    type=click.DateTime(["%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d"]),
    help="When the traffic begins, in UTC.",
)
@radar_options
@click.option(
    "--map",
    metavar="PATH",
    show_default="the sample map",
    help="cluster: the coverage map to fly through.",
)
@click.option(
    "--channel",
    type=click.Choice(["both", "surveillance", "communications"]),
    default="both",
    help="dabs: the channels to write.",
)
@click.option(
    "--packing",
    type=click.Choice(["dabs", "dabs16", "dabs12"]),
    default="dabs",
    help="dabs: how surveillance words become bytes.",
)
@click.option(
    "--carrier",
    type=click.Choice(["cidin", "cidin-line", "sita", "lapb"]),
    default="cidin",
    help="dabs: how CIDIN frames travel; sita and lapb are link types 196 and 207.",
)
@click.option(
    "--transport",
    type=click.Choice(["udp", "tcp"]),
    default="udp",
    help="dabs: what carries the surveillance channel and cidin-line.",
)
def command(
    scenario: str, capture: str, write_format: str | None, map: str | None, **given: Any
) -> None:  # fmt: skip
    """Make seeded synthetic traffic.

    \b
    SCENARIO is one of:
      radar    a Mode S radar's CAT034 and CAT048
      cluster  Mode S stations that exchange CAT017 and CAT242 over TCP
      dabs     a DABS sensor's reports and weather, and its CIDIN link to ATC
    """
    refuse_foreign_options(scenario)

    from atcap.simulator.network import write_traffic
    from captures.files import whole_file
    from captures.writers import capture_writer

    wiring = {name: given.pop(name) for name in OWN_OPTIONS["dabs"]}
    own = {name: given.pop(name) for name in OWN_OPTIONS["radar"]}
    if scenario == "radar":
        return simulate_radar(capture, write_format, given, **own)
    plan = make_plan(scenario, **given)
    with whole_file(capture, map_files(map)) as stream:
        writer = capture_writer(stream, capture, write_format)
        if scenario == "cluster":
            from atcap.maps import SAMPLE
            from atcap.maps.opening import open_map
            from atcap.simulator import cluster

            traffic = cluster.traffic(plan, open_map(map or SAMPLE))
        else:
            from atcap.simulator.dabs import channels

            channels.check_fits(channels.Wiring(**wiring), type(writer))
            traffic = channels.traffic(plan, channels.Wiring(**wiring))
        write_traffic(traffic, plan, writer)
