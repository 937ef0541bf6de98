"""The options of `atcap replay` as a plan, if they go together."""

from collections.abc import Mapping
from typing import Any

from captures.diagnoses import InputError
from captures.endpoints import Endpoint, is_url, parse_endpoint
from dissectors.decoding.settings import Settings
from replay.edits import Edit
from replay.faults import Faults
from replay.link.lapb import LinkSettings
from replay.plan import Plan
from replay.relay import refuse_to_feed_itself
from replay.routes import Routing, Selector
from replay.schedule import Pace
from replay.window import Bound, Window

Options = Mapping[str, Any]
NOT_FOR_A_RELAY = (
    "multiplier", "pps", "mbps", "topspeed", "line_rate", "start", "end", "max_gap", "together",
    "loop_gap", "cidin_link",
)  # fmt: skip


def _routing(options: Options) -> Routing:
    common = {name: options[name] for name in ("interface", "source", "ttl", "mac")}
    routes = []
    for words in options["routes"]:
        flow, equals, url = words.partition("=")
        if not equals or "://" in flow:
            raise InputError(
                f"cannot read the route {words!r}; write it as in 8600=udp://HOST:PORT"
            )
        routes.append((Selector.parse(flow), parse_endpoint(url, **common)))
    stated = {name: value for name, value in common.items() if value is not None}
    routing = Routing(
        to=[parse_endpoint(url, **common) for url in options["to"]],
        routes=routes,
        flows=[Selector.parse(flow) for flow in options["flows"]],
        captured=Endpoint("udp", "", 0, **stated) if options["captured_addresses"] else None,
    )
    if routing.captured and routing.to:
        raise InputError("--to and --captured-addresses cannot go together; see --route")
    if not (routing.named or routing.captured or options["capture"]):
        raise InputError(
            "nothing is sent without a destination: give --to URL, or -w for a dry run"
        )
    for place in [*routing.named, *filter(None, [routing.captured])]:
        if (
            place is not routing.captured
            and place.scheme == "udp"
            and not (place.host and place.port)
        ):
            raise InputError(f"{place} needs a host and a port to send to")
        if place.mac and not options["raw"]:
            raise InputError("a MAC address can be given only with --raw")
        if place.format and not options["cidin_link"]:
            raise InputError(f"{place}: format= is for --cidin-link")
    return routing


def _pace(options: Options) -> Pace:
    flags = {"multiplier": "-x", "pps": "--pps", "mbps": "--mbps", "topspeed": "--topspeed"}
    if len(given := [flag for name, flag in flags.items() if options[name]]) > 1:
        raise InputError(f"{' and '.join(given)} cannot go together")
    others = ("pps", "mbps", "topspeed", "line_rate", "max_gap")
    return Pace(options["multiplier"] or 1, **{name: options[name] for name in others})


def _link(options: Options, routing: Routing) -> LinkSettings | None:
    named = {name: options[f"link_{name}"] for name in LinkSettings.__dataclass_fields__}
    stated = {name: value for name, value in named.items() if value is not None}
    if not options["cidin_link"]:
        if stated:
            raise InputError(f"--link-{min(stated)} is for --cidin-link")
        return None
    if len(routing.named) != 1 or routing.captured or options["capture"] or options["raw"]:
        raise InputError("--cidin-link needs one named peer, and takes neither -w nor --raw")
    if options["clone"] > 1:
        raise InputError("--clone cannot go with --cidin-link: a link carries no target reports")
    if options["reconnect"]:
        raise InputError("--reconnect cannot go with --cidin-link")
    if options["reorder"]:
        raise InputError("--reorder cannot go with --cidin-link: the link counts on a line's order")
    return LinkSettings(**stated)


def _feeds(options: Options, routing: Routing) -> list[Endpoint]:
    if not (feeds := [parse_endpoint(given) for given in options["files"] if is_url(given)]):
        return []
    if len(feeds) < len(options["files"]):
        raise InputError("files and URLs cannot go together; run a replay and a relay")
    stated = [n for n in NOT_FOR_A_RELAY if options[n] is not None and options[n] is not False]
    if stated or options["loop"] != 1:
        flag = [*stated, "loop"][0].replace("_", "-")
        raise InputError(f"--{flag} is for files: a relay passes packets on as they come")
    if routing.captured:
        raise InputError("with --captured-addresses the relay would feed itself; give --to")
    if not options["capture"]:
        refuse_to_feed_itself(feeds, routing.named)
    return feeds


def _loop_gap(options: Options, pace: Pace) -> Any:
    if (gap := options["loop_gap"]) is None:
        return None
    if options["loop"] == 1:
        raise InputError("--loop-gap is for --loop")
    if not pace.has_deadlines or (options["cidin_link"] and pace.topspeed):
        raise InputError("--loop-gap cannot go with --topspeed, which never waits")
    if gap == "scan" and not (pace.is_captured and pace.max_gap is None):
        raise InputError("--loop-gap scan needs the captured timing, or -x, and no --max-gap")
    return gap


def make_plan(settings: Settings, options: Options) -> Plan:
    routing, pace = _routing(options), _pace(options)
    feeds = _feeds(options, routing)
    if options["files"].count("-") > 1:
        raise InputError("standard input can be read only once")
    endless = not options["loop"] and options["limit"] is None
    timeless = options["topspeed"] or options["max_gap"] == 0
    if options["drop"] == 1 and not options["loop"]:
        raise InputError("--loop 0 that drops every packet would never send one")
    if options["capture"] and endless and (options["duration"] is None or timeless):
        raise InputError("a dry run of --loop 0 would never end; give --limit")
    start, end = (
        Bound.parse(options[name]) if options[name] else None for name in ("start", "end")
    )
    return Plan(
        () if feeds else options["files"], routing, settings, pace, Window(start, end),
        Faults(**{name: options[name] for name in Faults.__dataclass_fields__}),
        loops=options["loop"], limit=options["limit"], duration=options["duration"],
        display_filter=options["display_filter"], edits=[Edit.parse(e) for e in options["edits"]],
        retime=options["retime"], raw=options["raw"], link=_link(options, routing),
        clones=options["clone"], feeds=feeds, together=options["together"],
        loop_gap=_loop_gap(options, pace), reconnect=options["reconnect"],
    )  # fmt: skip
