"""Dropping the second copy of each payload that dual LANs carry."""

from collections import deque

import numpy as np

from captures.batch import Batch, Flow

WINDOW = 1.0  # seconds within which the same bytes on another path are a copy
REMEMBERED = 1 << 15


class Copies:
    """A copy has the same bytes as a recent payload, and came by another flow or line."""

    def __init__(self) -> None:
        # For each payload: when it came, and the paths that have carried that sending.
        self._sendings: dict[bytes, deque[tuple[float, list[tuple[Flow, int]]]]] = {}
        self._held = 0
        self.dropped = 0

    def drop(self, batch: Batch) -> Batch:
        keep = np.ones(len(batch), bool)
        rows = zip(batch.payloads(), batch.seconds().tolist(), batch.line.tolist(), strict=True)
        for row, (payload, seconds, line) in enumerate(rows):
            flow = batch.flows[batch.flow[row]]
            if not flow.is_stream:
                keep[row] = not self._is_copy(payload, seconds, (flow, line))
        self.dropped += int((~keep).sum())
        return batch.take(keep)

    def _is_copy(self, payload: bytes, seconds: float, path: tuple[Flow, int]) -> bool:
        if payload not in self._sendings:
            self._held += len(payload)
            self._sendings[payload] = deque(maxlen=64)
        sendings = self._sendings[payload]
        for sent, paths in sendings:
            is_reply = bool(path[0].source) and path[0].source == paths[0][0].destination
            if abs(seconds - sent) <= WINDOW and path not in paths and not is_reply:
                paths.append(path)
                return True
        sendings.append((seconds, [path]))
        if len(self._sendings) > REMEMBERED or self._held > REMEMBERED * 1024:
            recent = list(self._sendings.items())[len(self._sendings) // 2 :]
            self._sendings, self._held = dict(recent), sum(len(key) for key, _ in recent)
        return False
