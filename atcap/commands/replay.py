"""`atcap replay`: send captures and recordings again."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from atcap.console.amounts import CHANCE, RATE, SECONDS, Amount
from atcap.console.options import decoding_options, examples, files_argument, filter_option, stacked

if TYPE_CHECKING:
    from dissectors.decoding.settings import Settings


def _loop_gap(text: str) -> float | str:
    try:
        return "scan" if text.lower() == "scan" else SECONDS.convert(text, None, None)
    except click.BadParameter:
        raise ValueError(f"{text!r} is neither a number of seconds nor scan") from None


_destinations = stacked(
    click.option("--to", metavar="URL", multiple=True,
                 help="Send to udp://HOST:PORT, to a server at tcp://HOST:PORT, or to a client of"
                 " tcp-listen://HOST:PORT. May be repeated."),
    click.option("--flow", "flows", metavar="FLOW", multiple=True,
                 help="Send only this flow: PORT, HOST, HOST:PORT, from:HOST[:PORT], line:N or"
                 " sensor:SAC/SIC."),
    click.option("--route", "routes", metavar="FLOW=URL", multiple=True,
                 help="Send this flow there instead."),
    click.option("--captured-addresses", is_flag=True,
                 help="Send each UDP flow to where it was captured going. Dangerous."),
    click.option("-i", "--interface", "--intf1", "interface", metavar="NAME",
                 help="Send on this interface."),
    click.option("--source", metavar="HOST[:PORT]", help="Send from this address."),
    click.option("--ttl", metavar="N", type=click.IntRange(0, 255),
                 help="Time to live.  [default for multicast: 1]"),
    click.option("--reconnect", is_flag=True, help="Wait for a TCP peer that is down or restarts."),
    click.option("--raw", is_flag=True, help="Put whole Ethernet frames on -i. Needs privilege."),
    click.option("--mac", metavar="ADDRESS", help="With --raw, the receiver's MAC address."),
    click.option("-w", "--write", "capture", metavar="CAPTURE",
                 help="Dry run: send nothing, and write what would be sent."),
)  # fmt: skip

_rates = stacked(
    click.option("-x", "--multiplier", metavar="N", type=RATE, help="Go N times as fast."),
    click.option("-p", "--pps", metavar="N", type=RATE, help="Send N packets a second."),
    click.option("-M", "--mbps", metavar="N", type=RATE, help="Send N Mbit/s of payload."),
    click.option("-t", "--topspeed", is_flag=True, help="Send as fast as possible."),
    click.option("--line-rate", metavar="BIT/S", type=RATE,
                 help="Never go faster than a serial line of this rate, such as 4800."),
    click.option("-l", "--loop", metavar="N", type=click.IntRange(0), default=1,
                 help="Send it all N times; 0 is without end."),
    click.option("--loop-gap", metavar="SECONDS|scan", type=_loop_gap,
                 help="Wait this long between passes, or until the antenna is in step."),
    click.option("--together", is_flag=True, help="Start all files at once, whatever their times."),
    click.option("-L", "--limit", metavar="N", type=click.IntRange(0, 1 << 62),
                 help="Stop after N packets."),
    click.option("--duration", metavar="SECONDS", type=SECONDS, help="Stop after this long."),
    click.option("--start", metavar="TIME",
                 help="Begin here: seconds into the recording, HH:MM:SS, or a date and time."),
    click.option("--end", metavar="TIME", help="End just before here."),
    click.option("--max-gap", metavar="SECONDS", type=SECONDS,
                 help="Shorten longer silences to this."),
    click.option("--stats", metavar="SECONDS", type=Amount(0.01, 1e6),
                 help="Print a line of progress this often."),
    click.option("-q", "--quiet", is_flag=True, help="Show no progress bar, and take no keys."),
    click.option("-K", "--preload-pcap", is_flag=True, expose_value=False,
                 help="Accepted as in tcpreplay. It changes nothing: atcap always reads ahead."),
)  # fmt: skip

_rewriting = stacked(
    click.option("--retime", is_flag=True, help="Shift every time of day to the present."),
    click.option("--set", "edits", metavar="FIELD=VALUE", multiple=True,
                 help="Change a field in every record that has it; FIELD+=N adds to it."),
    click.option("--clone", metavar="N", type=click.IntRange(1, 100), default=1,
                 help="Turn each target into N, which fly side by side."),
    filter_option,
    click.option("--drop", metavar="CHANCE", type=CHANCE, default=0,
                 help="Lose packets, each with this chance, as in 0.01 or 1%."),
    click.option("--duplicate", metavar="CHANCE", type=CHANCE, default=0,
                 help="Send packets twice."),
    click.option("--reorder", metavar="CHANCE", type=CHANCE, default=0,
                 help="Swap packets with the next."),
    click.option("--corrupt", metavar="CHANCE", type=CHANCE, default=0,
                 help="Invert one bit in packets."),
    click.option("--jitter", metavar="SECONDS", type=SECONDS, default=0,
                 help="Delay each packet by up to this long."),
    click.option("--seed", metavar="N", type=click.IntRange(0), default=0,
                 help="The same seed gives the same faults.  [default: 0]"),
)  # fmt: skip

_link = stacked(
    click.option("--cidin-link", is_flag=True,
                 help="Run a CIDIN link, and send one direction's link data fields over it."),
    click.option("--link-window", metavar="N", type=click.IntRange(1, 7),
                 help="Frames that may await acknowledgement.  [default: 7]"),
    click.option("--link-timeout", metavar="SECONDS", type=Amount(0.001, 3600),
                 help="How long to wait for an answer.  [default: 3]"),
    click.option("--link-retries", metavar="N", type=click.IntRange(0),
                 help="How often to ask again.  [default: 10]"),
)  # fmt: skip


@click.command(
    "replay",
    epilog=examples(
        "atcap replay capture.pcap --to udp://192.0.2.7:8600 --retime",
        "atcap replay capture.pcap --to udp://239.1.1.1:8600 -i eth1 -x 2 --loop 0",
        "atcap replay capture.pcap --set cat048.i010.sic=5 -w dry-run.pcap",
        "atcap replay udp://:8600 --to udp://192.0.2.7:8601 --drop 5%",
        "atcap replay link.pcap --to tcp://192.0.2.7:4001 --cidin-link --line-rate 4800",
    ),
)
@files_argument
@_destinations
@_rates
@_rewriting
@_link
@decoding_options
def command(settings: Settings, stats: float | None, quiet: bool, **options: Any) -> int:
    """Send captures and recordings again, merged by time. FILE may be - for standard input.

    Nothing is sent unless a destination is named. The timing is the captured one by default.
    A URL in place of FILE, as `atcap listen` takes it, makes a relay.

    On a terminal, space pauses, n steps, + and - change speed, the arrows seek and q quits.
    """
    from atcap.live.planning import make_plan
    from atcap.live.replaying import replay

    if quiet and stats is None:
        stats = 0  # lines in place of the bar, and none of those
    return replay(make_plan(settings, options), options["capture"], stats)
