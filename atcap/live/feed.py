"""`atcap.listen`."""

import json
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, Self

from atcap.api import prepared
from atcap.commands.listen import command
from atcap.live.keywords import parsed
from atcap.live.listener import Listener, Watch
from atcap.output.json_lines import json_lines
from atcap.output.request import Request
from captures.diagnoses import Diagnoses, Diagnosis
from captures.endpoints import parse_endpoint
from captures.rotation import Rotation

LOG = logging.getLogger("atcap")
PRINTING = ("output_format", "tree", "hex", "field", "field_option", "site", "output", "edition")


class Feed:
    """An iterator of live records, as `read` gives them. `listen` makes it."""

    def __init__(
        self, watch: Watch, request: Request, timeout: float | None, diagnoses: Diagnoses
    ) -> None:
        self._filtered, self._left = request.filtered, request.count
        self._timeout, self._diagnoses, self._records = timeout, diagnoses, bool(watch.capture)
        self._listener = Listener(watch, request, diagnoses, LOG.info)
        self._chunks, self._outputs = self._listener.chunks(), self._listener.outputs()
        self._lines: deque[str] = deque()
        self._is_open = True
        self.urls = [str(place) for place in self._listener.places]

    @property
    def url(self) -> str:
        """Where it listens, with the port that the system chose in place of 0."""
        return self.urls[0]

    @property
    def dropped(self) -> int | None:
        """Once it is closed: the datagrams that found the socket full, if the system tells."""
        return self._listener.losses.dropped

    def _decode_more(self) -> bool:
        """False once the feed has ended."""
        if self._left == 0:
            return False
        try:
            chunk = next(self._chunks)
        except StopIteration:
            return False
        if chunk is not None and len(chunk := self._filtered(chunk)):
            if self._left is not None:
                chunk = chunk.head(self._left)
                self._left -= len(chunk)
            for output in self._outputs:
                output.write(output.render(chunk))
            self._lines += json_lines(chunk).to_list()
        return True

    def _next(self, timeout: float | None) -> dict[str, Any] | None:
        began, until = time.time(), math.inf if timeout is None else time.monotonic() + timeout
        while not self._lines and self._decode_more():
            # What came in time counts, however long it takes to decode.
            if time.monotonic() >= until and self._listener.reached >= began + (timeout or 0):
                break
        return json.loads(self._lines.popleft()) if self._lines else None

    def get(self, timeout: float | None = None) -> dict[str, Any]:
        """The next record. TimeoutError if none comes in that time, or in that of `listen`."""
        timeout = self._timeout if timeout is None else timeout
        if (record := self._next(timeout)) is None:
            within = "before it ended" if timeout is None else f"within {timeout:g} s"
            came = f"{self._listener.words()} came in all"
            raise TimeoutError(f"{self.url} gave no record {within}; {came}")
        return record

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> dict[str, Any]:
        if (record := self._next(self._timeout)) is None:
            raise StopIteration
        return record

    def close(self) -> None:
        """Records that came until now can still be taken."""
        if not self._is_open:
            return
        self._is_open = False
        self._listener.stop()
        try:
            while self._records and self._decode_more():
                pass
        finally:
            self._listener.close()
        self._diagnoses.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def listen(
    url: str | Iterable[str],
    *,
    timeout: float | None = None,
    on_diagnosis: Callable[[Diagnosis], None] | None = None,
    **options: Any,
) -> Feed:
    """Receive as `atcap listen` does, from now until the feed is closed.

    Iteration ends when no record has come for `timeout` seconds. The other keywords are the
    command's long options, as in `filter="cat062", write="answer.pcapng"`, and those of `read`.
    """
    given, decoding = parsed(command, options, (*PRINTING, "stats"))
    settings, diagnoses = prepared(on_diagnosis, decoding)
    places = [
        parse_endpoint(each, interface=given["interface"], source=given["source"])
        for each in ([url] if isinstance(url, str) else url)
    ]
    watch = Watch(
        places, settings, given["capture"], Rotation.parse(given["conditions"]), given["duration"],
        reconnect=given["reconnect"], link=given["cidin_link"],
    )  # fmt: skip
    request = Request(display_filter=given["display_filter"], count=given["count"])
    return Feed(watch, request, timeout, diagnoses)
