"""What a replay has done, in words."""

from captures.text import counted
from captures.times import SECOND
from replay.totals import Totals


def span(nanoseconds: float) -> str:
    if nanoseconds < 999_500:
        return f"{nanoseconds / 1e3:.0f} µs"
    return (
        f"{nanoseconds / 1e6:.1f} ms" if nanoseconds < SECOND else f"{nanoseconds / SECOND:,.2f} s"
    )


def progress_words(totals: Totals) -> str:
    words = f"{counted(totals.packets, 'packet')}, {counted(totals.bytes, 'byte')}"
    troubles = {"failed": totals.failed, "missed": totals.missed}
    return ", ".join([words, *(f"{count:,} {what}" for what, count in troubles.items() if count)])


def summary(totals: Totals, has_deadlines: bool, dry_run: bool) -> list[str]:
    seconds = totals.nanoseconds / SECOND
    amount = f"{counted(totals.packets, 'packet')}, {counted(totals.bytes, 'byte')}"
    rows = [("Written" if dry_run else "Sent", f"{amount} in {seconds:,.3f} s")]
    if totals.packets > 1 and seconds:
        # The time ends as the last packet leaves, so that one has had none of it.
        packets, bits = totals.packets - 1, 8 * (totals.bytes - totals.last_size)
        rate = bits / seconds
        rated = f"{rate / 1e6:,.3f} Mbit/s" if rate >= 1e5 else f"{rate:,.0f} bit/s"
        rows.append(("Rate", f"{packets / seconds:,.1f} packets/s, {rated}"))
    if totals.lateness and has_deadlines and not dry_run:
        median, high = (span(totals.lateness.quantile(share)) for share in (0.5, 0.99))
        worst = span(totals.lateness.worst)
        rows.append(("Lateness", f"median {median}, 99th percentile {high}, worst {worst}"))
    rows.append(("Failed", counted(totals.failed, "packet")))
    if totals.missed:
        rows.append(("Missed", f"{counted(totals.missed, 'packet')}, while a peer was away"))
    if totals.undecodable:
        rows.append(("Undecodable", f"{counted(totals.undecodable, 'packet')}, sent as they are"))
    if events := [f"{count:,} {event}" for event, count in totals.events.items() if count]:
        rows.append(("Events", ", ".join(events)))
    return [f"{label + ':':13}{text}" for label, text in rows]
