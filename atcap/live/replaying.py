"""Running `atcap replay`: its options as a plan, its progress and its summary."""

import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from atcap.console.stopping import on_stop
from atcap.console.terminal import progress, say, shown_diagnoses
from captures.diagnoses import InputError
from captures.endpoints import Endpoint, parse_endpoint
from captures.files import whole_file
from captures.writers import capture_writer
from dissectors.decoding.settings import Settings
from replay.edits import Edit
from replay.faults import Faults
from replay.link.lapb import LinkSettings
from replay.routes import Routing, Selector
from replay.schedule import Pace
from replay.session import Plan, Session
from replay.summary import progress_words, summary
from replay.window import Bound, Window

Options = Mapping[str, Any]
PROGRESS_EVERY = 0.25  # seconds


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
    if options["reorder"]:
        raise InputError("--reorder cannot go with --cidin-link: the link counts on a line's order")
    return LinkSettings(**stated)


def make_plan(settings: Settings, options: Options) -> Plan:
    routing = _routing(options)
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
        options["files"], routing, settings, _pace(options), Window(start, end),
        Faults(**{name: options[name] for name in Faults.__dataclass_fields__}),
        loops=options["loop"], limit=options["limit"], duration=options["duration"],
        display_filter=options["display_filter"], edits=[Edit.parse(e) for e in options["edits"]],
        retime=options["retime"], raw=options["raw"], link=_link(options, routing),
        clones=options["clone"],
    )  # fmt: skip


@contextmanager
def _watched(session: Session, stats: float | None) -> Iterator[None]:
    """Progress comes from a thread of its own, so that it goes on through waits and costs none."""
    done = threading.Event()

    def watch() -> None:
        with progress(wanted=stats is None) as update:
            began = time.monotonic()
            while not done.wait(stats or PROGRESS_EVERY):
                words = progress_words(session.totals)
                if stats:
                    say(f"{time.monotonic() - began:,.1f} s: {words}")
                update(session.totals.packets, session.expected_packets(), words)

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _interrupt() -> None:
    raise KeyboardInterrupt


def replay(plan: Plan, capture: str | None, stats: float | None) -> int:
    """Gives the exit code."""
    session, ended_well = None, False
    try:
        with shown_diagnoses() as diagnoses, ExitStack() as stack:
            writer = None
            if capture:
                paths = [given for given in plan.inputs if isinstance(given, str)]
                writer = capture_writer(stack.enter_context(whole_file(capture, paths)), capture)
            session = Session(plan, diagnoses, say, writer)
            with on_stop(_interrupt), _watched(session, stats):
                session.run()
            if writer:
                writer.finish()
        ended_well = True
    except KeyboardInterrupt:
        ended_well = not capture  # an unfinished dry run leaves no file to speak of
        raise
    finally:
        if session and (ended_well or (session.totals.packets and not capture)):
            lines = summary(session.totals, plan.scheduled_pace.has_deadlines, bool(capture))
            print("\n".join(lines), file=sys.stderr)
    return int(diagnoses.has_errors or session.totals.undecodable > 0)
