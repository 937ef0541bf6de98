"""`atcap listen`: decode or record live feeds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from atcap.console.amounts import SECONDS
from atcap.console.options import decoding_options, examples, output_options

if TYPE_CHECKING:
    from atcap.output.request import Request
    from dissectors.decoding.settings import Settings


@click.command(
    "listen",
    epilog=examples(
        "atcap listen udp://:8600",
        "atcap listen udp://239.1.1.1:8600 -i eth1 -w feed.pcapng",
        "atcap listen tcp://192.0.2.7:5000 -T json -Y 'cat048.i090.fl > 300'",
    ),
)
@click.argument("urls", metavar="URL...", nargs=-1, required=True)
@output_options
@click.option("-w", "--write", "capture", metavar="CAPTURE",
              help="Record the feed; as pcapng, unless the suffix names another kind.")  # fmt: skip
@click.option("-i", "--interface", metavar="NAME", help="Listen on this interface.")
@click.option("--source", metavar="HOST", help="Take a multicast group from this sender only.")
@click.option("--duration", metavar="SECONDS", type=SECONDS, help="Stop after this long.")
@click.option("--cidin-link", is_flag=True, help="Be the answering end of a CIDIN link.")
@decoding_options
def command(
    urls: tuple[str, ...],
    request: Request,
    capture: str | None,
    interface: str | None,
    source: str | None,
    duration: float | None,
    cidin_link: bool,
    settings: Settings,
) -> int:
    """Decode or record live feeds until Ctrl-C.

    URL is udp://HOST:PORT, where HOST is a multicast group, an address of this machine, or empty;
    tcp://HOST:PORT to connect to a server; or tcp-listen://HOST:PORT to wait for clients.
    """
    from atcap.live.listening import listen
    from captures.endpoints import parse_endpoint

    places = [parse_endpoint(url, interface=interface, source=source) for url in urls]
    return listen(places, request, settings, capture, duration, cidin_link)
