"""Running `atcap listen`: its outputs, its progress and its summary."""

import sys
from collections.abc import Generator
from contextlib import ExitStack, closing

from atcap.console.stopping import on_stop
from atcap.console.terminal import progress, say, shown_diagnoses
from atcap.live.listener import Listener, Watch
from atcap.output.pump import open_output, pump
from atcap.output.request import Request
from captures.diagnoses import InputError
from dissectors.decoding.chunk import Chunk


def _with_progress(listener: Listener, wanted: bool) -> Generator[Chunk, None, None]:
    with progress(wanted) as update:
        for chunk in listener.chunks():
            update(0, None, listener.words())
            if chunk is not None:
                yield chunk


def listen(watch: Watch, request: Request) -> int:
    """Gives the exit code."""
    prints = request.is_stated or not watch.capture
    if watch.capture and prints and watch.capture == (request.path or "-"):
        raise InputError("-w and the decoded output cannot go to the same place")
    if request.kind == "csv" and not request.fields and not request.path:
        raise InputError("live CSV needs -e FIELD, because its header must come first")
    _ = request.filtered  # a mistyped filter is reported before anything is opened
    stopped, listener = False, None

    def stop() -> None:
        nonlocal stopped
        stopped = True
        if listener:
            listener.stop()

    with shown_diagnoses() as diagnoses, on_stop(stop), ExitStack() as stack:
        outputs = [stack.enter_context(open_output(request, (), watch.settings))] if prints else []
        listener = stack.enter_context(closing(Listener(watch, request, diagnoses, say)))
        if stopped:
            listener.stop()
        scrolls = prints and not request.path and sys.stdout.isatty()
        chunks = _with_progress(listener, not (scrolls or watch.stats))
        stack.callback(chunks.close)
        if request.count != 0:
            pump(chunks, request, outputs + listener.outputs(), live=True)
    print(f"Received:    {listener.words()}", *listener.losses.lines(), sep="\n", file=sys.stderr)
    return int(diagnoses.has_errors or bool(listener.losses))
