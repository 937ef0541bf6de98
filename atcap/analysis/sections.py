"""A summary as tables of text, which the terminal and the report both show."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from atcap.analysis.clock import CLOCKS
from atcap.analysis.measures import Json
from atcap.analysis.wording import (
    NOTHING,
    lasting,
    measured,
    milliseconds,
    moment,
    number,
    rate,
    share,
)
from captures.text import counted
from captures.times import DAY

SHOWN_SILENCES = 5  # of one sensor
SHOWN_STATES = 60
SHOWN_TRACKS = 8  # of one link


@dataclass(frozen=True)
class Section:
    """A heading that ends with ">" is a column of numbers. The last column may be long."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)


Maker = Callable[[Json], Section]


def _rates(rates: Json | None, unit: int = 1) -> list[str]:
    mean, peak = (rates["mean"], rates["peak"]) if rates else (None, None)
    return [rate(mean and mean / unit), rate(peak and peak / unit) if unit > 1 else number(peak)]


def _moment(summary: Json, seconds: float | None) -> str:
    several_days = summary["start"] is not None and summary["start"] // DAY != summary["end"] // DAY
    return moment(seconds, summary["clock"], several_days)


def overview(summary: Json) -> list[tuple[str, str]]:
    files = ", ".join(f"{each['file']} ({each['container']})" for each in summary["inputs"])
    clock, time = summary["clock"], "none in the data"
    if clock:
        ends = moment(summary["start"], clock, True), _moment(summary, summary["end"])
        time = f"{ends[0]} to {ends[1]} ({lasting(summary['duration'])}), by {CLOCKS[clock]}"
    records = number(summary["records"])
    if summary["copies"]:
        records += f", and {number(summary['copies'])} copies on other LANs"
    if summary["rate"]:
        mean, peak = _rates(summary["rate"])
        records += f"; {mean} a second" + (f", {peak} at the peak" if peak != NOTHING else "")
    aircraft = f"{number(len(summary['aircraft']))} by address; "
    aircraft += counted(summary["codes"], "Mode 3/A code")
    return [("Input", files), ("Time", time), ("Records", records), ("Aircraft", aircraft)]


def left_out(summary: Json) -> Section:
    rows = [[each["kind"], number(each["count"]), each["text"]] for each in summary["left_out"]]
    return Section("Left out", ["Cause", "Count>", "First case"], rows)


def sensors(summary: Json) -> Section:
    rows = [
        [
            f"{sensor['sensor']} {sensor['name'] or ''}".rstrip(),
            number(sensor["records"]),
            *_rates(sensor["rate"]),
            number(sensor["aircraft"]),
            number(sensor["codes"]),
            number(sensor["silences"] and sensor["silences"]["count"]),
            " ".join(each["category"].upper() for each in sensor["categories"]),
        ]
        for sensor in summary["sensors"]
    ]
    headings = ["Sensor", "Records>", "Mean/s>", "Peak/s>", "Addresses>", "Codes>", "Silences>"]
    brief = bool(rows) and summary["duration"] is not None and not summary["rate"]
    notes = ["The capture is too short for rates."] if brief else []
    return Section("Sensors", [*headings, "Sends"], rows, notes)


def antennas(summary: Json) -> Section:
    counts = ("north_messages", "missed_north", "sector_messages", "missed_sectors")
    rows = [
        [
            sensor["sensor"],
            measured(antenna["period"], antenna["period_error"]),
            antenna["period_from"] or NOTHING,
            measured(antenna["announced_period"], 0),
            *(number(antenna[key]) for key in (*counts, "sectors_per_turn")),
        ]
        for sensor in summary["sensors"]
        if (antenna := sensor["antenna"])
    ]
    headings = ["Sensor", "Period s>", "From", "Announced>", "North>", "Missed>", "Sectors>"]
    unknown = any(row[1] == NOTHING for row in rows)
    notes = [
        "A period needs two north messages, half a turn of sectors, or ten revisits of targets."
    ]
    return Section("Antennas", [*headings, "Missed>", "Per turn>"], rows, notes * unknown)


def _drift(latency: Json) -> str:
    if latency["drift_per_hour"] is None:
        return NOTHING
    drift, error = latency["drift_per_hour"], latency["drift_error"]
    if abs(drift) <= error:
        return f"under {math.floor(1000 * (abs(drift) + error)) + 1:,}"
    return f"{milliseconds(drift, 1)} +/- {milliseconds(error, 1)}"


def latencies(summary: Json) -> Section:
    rows = [
        [
            sensor["sensor"],
            category["category"].upper(),
            number(latency["records"]),
            *(milliseconds(latency[key]) for key in ("min", "median", "p99", "max")),
            _drift(latency),
            "clocks differ" if latency["clocks_differ"] else "",
        ]
        for sensor in summary["sensors"]
        for category in sensor["categories"]
        if (latency := category["latency"])
    ]
    notes = []
    if any(row[-1] for row in rows):
        notes.append("Where clocks differ, the figure is their offset; only its spread is latency.")
    if not rows and summary["clock"] in ("records", "elapsed") and summary["records"]:
        notes.append("Not known: the input does not say at what time of day its records arrived.")
    headings = ["Sensor", "Category", "Records>", "Min>", "Median>", "99%>", "Max>", "Drift ms/h>"]
    return Section("Latency, ms (capture time less time of day)", [*headings, ""], rows, notes)


def storage(summary: Json) -> Section:
    rows = [
        [sensor["sensor"], *(milliseconds(times[key]) for key in ("min", "median", "p99", "max"))]
        for sensor in summary["sensors"]
        if (times := sensor["time_in_storage"])
    ]
    headings = ["Sensor", "Min>", "Median>", "99%>", "Max>"]
    return Section("Time in storage, ms (as the sensor states it)", headings, rows)


def _host(path: str) -> str:
    return path.partition(" > ")[0]


def lans(summary: Json) -> Section:
    pairs = [(sensor["sensor"], pair) for sensor in summary["sensors"] for pair in sensor["lans"]]
    rows, hosts = [], Counter[tuple[str, str]]()
    for name, pair in pairs:
        ends = _host(pair["a"]), _host(pair["b"])
        if ends[0] == ends[1]:
            ends = pair["a"].partition(" > ")[2], pair["b"].partition(" > ")[2]
        hosts[ends] += 1
        sent = pair["on_both"] + pair["missing_on_a"] + pair["missing_on_b"]
        missing = [pair["missing_on_a"], pair["missing_on_b"]]
        rows.append([
            name, *ends, number(pair["on_both"]),
            *(f"{count:,} ({share(count, sent)})" if count else "0" for count in missing),
            *(milliseconds(pair["skew"][key], 3) for key in ("min", "median", "max")),
        ])  # fmt: skip
    notes = [f"Two LANs, {a} and {b}, carry {n} sensors." for (a, b), n in hosts.items() if n > 1]
    notes += ["Skew is in ms, and above zero where B is the later."] if rows else []
    headings = ["Sensor", "LAN A", "LAN B", "On both>", "Lost on A>", "Lost on B>"]
    return Section("Dual LANs", [*headings, "Skew min>", "Median>", "Max>"], rows, notes)


def silences(summary: Json) -> Section:
    rows, notes = [], []
    for sensor in summary["sensors"]:
        if not (found := sensor["silences"]):
            continue
        longest = sorted(found["longest"], key=lambda each: -each["duration"])[:SHOWN_SILENCES]
        for each in sorted(longest, key=lambda each: each["start"]):
            rows.append(
                [sensor["sensor"], _moment(summary, each["start"]), lasting(each["duration"])]
            )
        if found["count"] > len(longest):
            notes.append(
                f"{sensor['sensor']} has {counted(found['count'], 'silence')} of over "
                f"{lasting(found['threshold'])}, {lasting(found['total'])} in all; "
                "these are the longest."
            )
    notes += ["A sensor that sends only targets is also silent when it sees none."] if rows else []
    return Section("Silences", ["Sensor", "From", "For>"], rows, notes)


def flows(summary: Json) -> Section:
    rows = [
        [
            f"{flow['transport']} {flow['src']} > {flow['dst']}"
            if flow["src"]
            else flow["transport"],
            flow["format"],
            *map(number, (flow["payloads"], flow["bytes"], sum(flow["records"].values()))),
            *_rates(flow["bit_rate"], 1000),
        ]
        for flow in summary["flows"]
    ]
    headings = ["Flow", "Format", "Payloads>", "Bytes>", "Records>", "kbit/s>", "Peak>"]
    return Section("Flows", headings, rows)


def categories(summary: Json) -> Section:
    rows = [
        [
            each["category"].upper(),
            number(each["records"]),
            *_rates(each["rate"]),
            ", ".join(each["editions"]) or NOTHING,
        ]
        for each in summary["categories"]
    ]
    return Section("Categories", ["Category", "Records>", "Mean/s>", "Peak/s>", "Editions"], rows)


def editions(summary: Json) -> Section:
    alike: dict[tuple[str, ...], list[str]] = {}
    for each in sorted(summary["editions"], key=lambda each: each["category"]):
        names = (each[key] or NOTHING for key in ("announced", "found", "basis"))
        row = each["category"].upper(), *names, " ".join(each["also_fit"]) or NOTHING
        alike.setdefault(row, []).append(each["sensor"] or "unnamed")
    rows = [[*row, " ".join(names)] for row, names in alike.items()]
    notes = ["The data cannot tell the edition found from those that also fit; --edition chooses."]
    headings = ["Category", "Announced", "Found", "Basis", "Also fit", "Sensors"]
    return Section("Editions", headings, rows, notes * any(row[4] != NOTHING for row in rows))


def message_types(summary: Json) -> Section:
    rows = [
        [category["category"].upper(), number(each["type"]), number(each["records"]), each["name"]]
        for category in summary["categories"]
        for each in category["types"]
    ]
    return Section("Message types", ["Category", "Type>", "Records>", "Meaning"], rows)


def items(summary: Json) -> Section:
    rows = []
    for category in summary["categories"]:
        present, total = category["items"], category["records"]
        always = [name for name, count in present.items() if count == total]
        others = [
            f"{name}={share(count, total)}" for name, count in present.items() if count < total
        ]
        for label, names in (("always", always), ("sometimes", others)):
            if names:
                rows.append([category["category"].upper(), label, " ".join(names)])
    return Section("Items", ["Category", "Present", "Items"], rows)


def node_name(cluster: Json, node: str | None) -> str:
    return f"{node or NOTHING} {cluster['names'].get(node, '')}".rstrip()


def cluster_states(summary: Json) -> Section:
    cluster = summary["cluster"] or {"states": []}
    rows = [
        [
            _moment(summary, each["time"]),
            number(each["frame"]),
            node_name(cluster, each["node"]),
            f"commanded by {each['by'] or NOTHING}"
            if each["event"] == "commanded"
            else each["event"],
            str(each["state"]),
        ]
        for each in cluster["states"][:SHOWN_STATES]
    ]
    more = len(cluster["states"]) - len(rows)
    notes = (
        [f"{counted(more, 'later change')} not shown; atcap stats -T json has them."]
        if more
        else []
    )
    notes += [f"State {name}" for name in cluster.get("state_names", {}).values()]
    return Section("Cluster states", ["Time", "Frame>", "Node", "Event", "State>"], rows, notes)


def cluster_tracks(summary: Json) -> Section:
    cluster, rows = summary["cluster"] or {"links": []}, []
    for link in cluster["links"]:
        busiest = sorted(link["tracks"], key=lambda address: -link["tracks"][address])
        more = [f"and {len(busiest) - SHOWN_TRACKS:,} more"] if busiest[SHOWN_TRACKS:] else []
        counts = (
            link[key] for key in ("messages", "track_data", "requests", "stops", "cancellations")
        )
        ends = (node_name(cluster, link[end]) for end in ("from", "to"))
        rows.append(
            [*ends, *map(number, counts), " ".join(busiest[:SHOWN_TRACKS] + more) or NOTHING]
        )
    headings = ["From", "To", "Messages>", "Track data>", "Requests>", "Stops>", "Cancels>"]
    return Section("Cluster tracks", [*headings, "Aircraft"], rows)


def cidin_frames(summary: Json) -> Section:
    rows = [
        [side["side"], *(number(side[key]) for key in ("frames", "retransmitted", "missed"))]
        for link in summary["cidin"]
        for side in link["information"]
    ]
    return Section("CIDIN I frames", ["Direction", "Frames>", "Retransmitted>", "Missed>"], rows)


def cidin_uplinks(summary: Json) -> Section:
    rows = [
        [
            link["link"],
            number(sum(link["uplinks"].values())),
            *(
                milliseconds((link["delivery"] or {}).get(key))
                for key in ("min", "median", "p99", "max")
            ),
            ", ".join(f"{count:,} {outcome}" for outcome, count in link["uplinks"].items()),
        ]
        for link in summary["cidin"]
        if link["uplinks"]
    ]
    headings = ["Link", "Uplinks>", "Min>", "Median>", "99%>", "Max>", "Outcomes"]
    return Section("CIDIN uplinks, with ms until the notice of delivery", headings, rows)


def aircraft(summary: Json) -> Section:
    rows = [
        [
            each["address"],
            each["callsign"] or NOTHING,
            number(each["records"]),
            *(_moment(summary, each[end]) for end in ("first", "last")),
            " ".join(each["sensors"]),
        ]
        for each in summary["aircraft"]
    ]
    return Section(
        "Aircraft", ["Address", "Call sign", "Records>", "First", "Last", "Sensors"], rows
    )


HEALTH = (sensors, antennas, latencies, storage, lans, silences)
CLUSTER = (cluster_states, cluster_tracks)
CIDIN = (cidin_frames, cidin_uplinks)
CONTENTS = (flows, categories, editions, message_types, items)
