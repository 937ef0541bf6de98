"""`atcap simulate`: make test traffic."""

from __future__ import annotations

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from atcap.console.options import examples

DURATIONS = {"radar": 60, "cluster": 300, "dabs": 60}
OWN_OPTIONS = {"cluster": ("map",), "dabs": ("channel", "packing", "carrier", "transport")}
WEEK = 7 * 86400
FIRST_YEAR, LAST_YEAR = 1970, 2099  # pcap counts its seconds in 32 bits


class Seconds(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        seconds = super().convert(value, param, ctx)
        if math.isnan(seconds):  # which is outside no range
            self.fail(f"{value} is not a number of seconds.", param, ctx)
        return seconds


def refuse_foreign_options(scenario: str) -> None:
    context = click.get_current_context()
    for owner, names in OWN_OPTIONS.items():
        for name in names:
            if owner != scenario and context.get_parameter_source(name) != ParameterSource.DEFAULT:
                raise click.UsageError(f"--{name} is for the {owner} scenario, not for {scenario}")


def map_files(path: str | None) -> list[Path]:
    """The inputs, which must not be overwritten."""
    if path is None:
        return []
    from dissectors.coverage.loading import open_set

    return open_set(path)[0].sources


@click.command(
    "simulate",
    context_settings={"show_default": True},
    epilog=examples(
        "atcap simulate radar -w radar.pcap --aircraft 200 --duration 120 --seed 7",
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
    if not FIRST_YEAR <= given["start"].year <= LAST_YEAR:
        raise click.BadParameter(f"the year is {FIRST_YEAR} to {LAST_YEAR}", param_hint="'--start'")

    from atcap.simulator.network import write_traffic
    from atcap.simulator.plan import Plan
    from captures.files import whole_file
    from captures.writers import capture_writer

    wiring = {name: given.pop(name) for name in OWN_OPTIONS["dabs"]}
    start: datetime = given.pop("start").replace(tzinfo=UTC)
    plan = Plan(start=start, duration=given.pop("duration") or DURATIONS[scenario], **given)
    with whole_file(capture, map_files(map)) as stream:
        writer = capture_writer(stream, capture, write_format)
        if scenario == "radar":
            from atcap.simulator import radar

            traffic = radar.traffic(plan)
        elif scenario == "cluster":
            from atcap.maps import SAMPLE
            from atcap.maps.opening import open_map
            from atcap.simulator import cluster

            traffic = cluster.traffic(plan, open_map(map or SAMPLE))
        else:
            from atcap.simulator.dabs import channels

            channels.check_fits(channels.Wiring(**wiring), type(writer))
            traffic = channels.traffic(plan, channels.Wiring(**wiring))
        write_traffic(traffic, plan, writer)
