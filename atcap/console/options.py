"""Options that several commands share. Nothing heavy is imported until one runs."""

import functools
from collections.abc import Callable
from typing import Any

import click

from atcap.console.terminal import say

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def stacked(*decorators: Decorator) -> Decorator:
    return lambda function: functools.reduce(lambda f, add: add(f), decorators[::-1], function)


def examples(*lines: str) -> str:
    """An epilog for --help."""
    heading = "Examples" if len(lines) > 1 else "Example"
    return f"\b\n{heading}:\n" + "\n".join(f"  {line}" for line in lines)


files_argument = click.argument("files", metavar="FILE...", nargs=-1, required=True)
load_option = click.option(
    "--load", metavar="FILE_OR_DIR", multiple=True,
    help="Add definitions: .ast, XML, JSON or Python. ATCAP_LOAD lists more.",
)  # fmt: skip
filter_option = click.option(
    "-Y", "--filter", "display_filter", metavar="FILTER",
    help="Take only the records that match, in Wireshark's syntax.",
)  # fmt: skip
site_option = click.option(
    "--site", "sites", metavar="SAC/SIC=LAT,LON[,METRES]", multiple=True,
    help="A sensor's position, for putting its polar plots on the earth.",
)  # fmt: skip

_decoding = stacked(
    click.option("--edition", metavar="CAT=EDITION", multiple=True,
                 help="Decode a category in this edition, as in 21=0.23."),
    click.option("-d", "--decode-as", metavar="RULE", multiple=True,
                 help="Decode a port as a format, as in udp.port==5000,asterix."),
    click.option("--format", metavar="NAME", multiple=True,
                 help="State the container or the payloads' format instead of recognising it."),
    click.option("--header", metavar="N", type=click.IntRange(0, 0xFFFF),
                 help="Skip N bytes before the blocks of each datagram."),
    click.option("--trailer", metavar="N", type=click.IntRange(0, 0xFFFF),
                 help="Skip N bytes after the blocks of each datagram."),
    click.option("--date", metavar="YYYY-MM-DD", type=click.DateTime(["%Y-%m-%d"]),
                 help="The UTC date on which the recording begins."),
    click.option("--dedupe", is_flag=True, help="Drop the copies that dual LANs carry."),
    click.option("--reverse-ldf-bits", is_flag=True,
                 help="Take bit 1 of a CIDIN link data field as the low bit of its first octet."),
    load_option,
)  # fmt: skip
_DECODING_NAMES = ("decode_as", "format", "header", "trailer", "dedupe", "reverse_ldf_bits", "load")
_map_option = click.option(
    "--map", metavar="PATH", help="A Mode S coverage map, for its names, addresses and states."
)


def decoding_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options of every command that decodes; they arrive as one `settings`."""
    return _map_option(decoding_options_but_map(command))


def decoding_options_but_map(command: Callable[..., Any]) -> Callable[..., Any]:
    """For a command that is given its map in another way."""

    @functools.wraps(command)
    def with_settings(*arguments: Any, **given: Any) -> Any:
        from atcap.settings import make_settings, parse_editions

        editions, moment = parse_editions(given.pop("edition")), given.pop("date")
        stated = {name: given.pop(name) for name in _DECODING_NAMES}
        stated["map"] = given.pop("map", None)
        settings = make_settings(editions, date=moment and moment.date(), show=say, **stated)
        return command(*arguments, settings=settings, **given)

    return _decoding(with_settings)


_output = stacked(
    click.option("-T", "--output-format", "kind",
                 type=click.Choice(["text", "fields", "json", "csv", "parquet", "geojson", "kml"]),
                 help="What to print.  [default: text; with -e, fields]"),
    click.option("-V", "--tree", is_flag=True, help="Print every field, with units and meanings."),
    click.option("-x", "--hex", "hex_dump", is_flag=True, help="Print each record's bytes."),
    click.option("-e", "--field", "fields", metavar="FIELD", multiple=True,
                 help="Print only this field; may be repeated."),
    click.option("-E", "--field-option", "field_options", metavar="OPTION=VALUE", multiple=True,
                 help="Lay out -T fields as tshark does, as in header=y or separator=,"),
    filter_option,
    click.option("-c", "--count", metavar="N", type=click.IntRange(0),
                 help="Stop after N records."),
    site_option,
    click.option("-o", "--output", "path", metavar="PATH",
                 help="Put the decoded output in this file, or for Parquet in this folder."),
    click.option("-n", "-2", "no_effect", is_flag=True, expose_value=False,
                 help="Accepted as in tshark. They change nothing."),
)  # fmt: skip


def output_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options that select and print records; they arrive as one `request`."""

    @functools.wraps(command)
    def with_request(*arguments: Any, **given: Any) -> Any:
        from atcap.output.request import Request

        request = Request(**{name: given.pop(name) for name in Request.__dataclass_fields__})
        return command(*arguments, request=request, **given)

    return _output(with_request)
