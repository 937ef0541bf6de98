"""`atcap listen`: decode or record live feeds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from atcap.console.amounts import SECONDS, Amount
from atcap.console.options import decoding_options, examples, output_options

if TYPE_CHECKING:
    from atcap.output.request import Request
    from dissectors.decoding.settings import Settings


@click.command(
    "listen",
    epilog=examples(
        "atcap listen udp://:8600",
        "atcap listen udp://239.1.1.1:8600 -i eth1 -w feed.pcapng",
        "atcap listen udp://:8600 -w feed.pcapng -b duration:3600 -b files:48 --stats 60",
        "atcap listen tcp://192.0.2.7:5000 -T json -Y 'cat048.i090.fl > 300'",
    ),
)
@click.argument("urls", metavar="URL...", nargs=-1, required=True)
@output_options
@click.option("-w", "--write", "capture", metavar="CAPTURE",
              help="Record the feed; as pcapng, unless the suffix names another kind.")  # fmt: skip
@click.option("-b", "--ring-buffer", "conditions", metavar="CONDITION", multiple=True,
              help="Begin a new file after duration:SECONDS or filesize:KILOBYTES; with files:N,"
              " keep only the last N.")  # fmt: skip
@click.option("-i", "--interface", metavar="NAME", help="Listen on this interface.")
@click.option("--source", metavar="HOST", help="Take a multicast group from this sender only.")
@click.option("--duration", metavar="SECONDS", type=SECONDS, help="Stop after this long.")
@click.option("--stats", metavar="SECONDS", type=Amount(0.01, 1e6),
              help="Print each sensor's rate and latency this often.")  # fmt: skip
@click.option("--reconnect", is_flag=True, help="Wait for a TCP server that is down or restarts.")
@click.option("--cidin-link", is_flag=True, help="Be the answering end of a CIDIN link.")
@decoding_options
def command(
    urls: tuple[str, ...],
    request: Request,
    capture: str | None,
    conditions: tuple[str, ...],
    interface: str | None,
    source: str | None,
    duration: float | None,
    stats: float | None,
    reconnect: bool,
    cidin_link: bool,
    settings: Settings,
) -> int:
    """Decode or record live feeds until Ctrl-C.

    URL is udp://HOST:PORT, where HOST is a multicast group, an address of this machine, or empty;
    tcp://HOST:PORT to connect to a server; or tcp-listen://HOST:PORT to wait for clients.
    """
    from atcap.live.listener import Watch
    from atcap.live.listening import listen
    from captures.endpoints import parse_endpoint
    from captures.rotation import Rotation

    places = [parse_endpoint(url, interface=interface, source=source) for url in urls]
    rotation = Rotation.parse(conditions)
    watch = Watch(places, settings, capture, rotation, duration, stats, reconnect, cidin_link)
    return listen(watch, request)
