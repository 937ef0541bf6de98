"""Running tasks in local processes or on Dask. Each way gives every task a result."""

import multiprocessing
import signal
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from atcap.archive.task import Result, Task, stage
from atcap.console.terminal import say
from atcap.console.tuning import tune_process
from captures.diagnoses import InputError

ATTEMPTS = 2
CONNECT_SECONDS = 10.0
Results = Generator[tuple[Task, Result], None, None]
KILLED = Result("its worker was killed, on every attempt")


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    tune_process()
    try:
        while True:
            connection.send(stage(connection.recv()))
    except (EOFError, OSError):
        return


def run_locally(tasks: Sequence[Task], jobs: int) -> Results:
    """The standard library's pools lose every running task when one process dies."""
    context = multiprocessing.get_context("spawn")
    waiting = deque((task, 1) for task in tasks)
    processes: dict[Any, Any] = {}
    running: dict[Any, tuple[Task, int]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                connection = next((c for c in processes if c not in running), None)
                if connection is None:
                    connection, theirs = context.Pipe()
                    processes[connection] = context.Process(target=_serve, args=(theirs,))
                    processes[connection].start()
                    theirs.close()
                running[connection] = waiting.popleft()
                with suppress(OSError):  # a dead worker shows when we read from it
                    connection.send(running[connection][0])
            ready: list[Any] = wait(list(running))
            for connection in ready:
                task, attempt = running.pop(connection)
                try:
                    result = connection.recv()
                except (EOFError, OSError):
                    processes.pop(connection).join()
                    if attempt < ATTEMPTS:
                        waiting.append((task, attempt + 1))
                        continue
                    result = KILLED
                yield task, result
    finally:
        for process in processes.values():
            process.terminate()
            process.join()


def run_on_dask(tasks: Sequence[Task], address: str) -> Results:
    """The scheduler gives a lost worker's tasks to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask: install atcap with its [cluster] extra") from None
    try:
        client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        workers = set(client.nthreads())
        if not workers:
            say(f"waiting for a worker; start one with: dask worker {address}")
        futures = {client.submit(stage, task, pure=False): task for task in tasks}
        for future in as_completed(futures, loop=client.loop):  # type: ignore[no-untyped-call]
            try:
                result = future.result()
            except KilledWorker:
                result = KILLED
            except Exception as error:  # the worker lacks atcap, or the scheduler went away
                result = Result(f"Dask could not run it ({type(error).__name__}: {error})")
            yield futures[future], result
            future.release()
        with suppress(OSError):
            for worker in sorted(workers - set(client.nthreads())):
                say(f"the worker {worker} was lost")
