"""Saying what a capture holds, when none of it is surveillance data."""

from collections import Counter, defaultdict

import numpy as np

from captures.batch import Batch

SHOWN = 5


class Census:
    def __init__(self) -> None:
        self._packets: Counter[str] = Counter()
        self._ports: defaultdict[str, Counter[int]] = defaultdict(Counter)

    def add(self, batch: Batch) -> None:
        """Takes batches as a container gives them."""
        self._packets.update(batch.unread)
        counts = np.bincount(batch.flow, minlength=len(batch.flows)).tolist()
        for flow, count in zip(batch.flows, counts, strict=True):
            name = flow.transport.upper() if flow.source else f"of {flow}"
            self._packets[name] += count
            if flow.src and count:
                service = min(flow.sport, flow.dport)
                is_server = flow.transport == "tcp" or service < 1024
                self._ports[name][service if is_server else flow.dport] += count

    @property
    def total(self) -> int:
        return self._packets.total()

    def busiest_port(self) -> str | None:
        """As -d names it."""
        ports = {
            f"{name.lower()}.port=={port}": count
            for name, counts in self._ports.items()
            for port, count in counts.most_common(1)
        }
        return max(ports, key=ports.__getitem__, default=None)

    def _entry(self, name: str, count: int) -> str:
        if not (ports := self._ports.get(name)):
            return f"{count:,} {name}"
        words = [str(port) for port, _ in ports.most_common(SHOWN)]
        if len(ports) > SHOWN:
            words.append(f"{len(ports) - SHOWN:,} more")
        return f"{count:,} {name} ({'port' if len(ports) == 1 else 'ports'} {', '.join(words)})"

    def __str__(self) -> str:
        commonest = (+self._packets).most_common(SHOWN)
        entries = [self._entry(name, count) for name, count in commonest]
        if rest := self.total - sum(count for _, count in commonest):
            entries.append(f"{rest:,} others")
        return ", ".join(entries)
