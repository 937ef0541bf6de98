"""`atcap simulate`: make test traffic."""

from __future__ import annotations

from datetime import UTC, datetime

import click

from atcap.options import examples

DURATIONS = {"radar": 60, "cluster": 300}


@click.command("simulate", epilog=examples("atcap simulate radar -w radar.pcap"))
@click.argument("scenario", type=click.Choice(list(DURATIONS)))
@click.option("-w", "--write", "capture", metavar="CAPTURE", required=True)
@click.option("--aircraft", type=click.IntRange(0, 2000), default=12)
@click.option("--duration", type=float)
@click.option("--seed", type=int, default=1)
@click.option("--period", type=float, default=4.0)
@click.option("--latency", type=float, default=0.25)
def command(
    scenario: str,
    capture: str,
    aircraft: int,
    duration: float | None,
    seed: int,
    period: float,
    latency: float,
) -> None:
    """Make seeded synthetic traffic."""
    from atcap.simulator import cluster, radar
    from atcap.simulator.network import write_traffic
    from atcap.simulator.plan import Plan
    from atcap.simulator.territory import Territory
    from captures.files import whole_file
    from captures.writers import capture_writer

    start = datetime(2024, 6, 1, 12, tzinfo=UTC)
    plan = Plan(aircraft, duration or DURATIONS[scenario], seed, period, latency, start)
    traffic = radar.traffic(plan) if scenario == "radar" else cluster.traffic(plan, Territory(plan))
    with whole_file(capture) as stream:
        write_traffic(traffic, plan, capture_writer(stream, capture))
