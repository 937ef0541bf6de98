"""Settings for a process that atcap has to itself. The Python API leaves all these alone."""

import ctypes
import gc
import logging
import os
import sys
from contextlib import suppress

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def tune_process() -> None:
    """Call before NumPy is imported."""
    # Linear algebra is not used, and its threads take long to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage.
    gc.set_threshold(200_000)
    # A thread that comes back from NumPy or Polars waits this long for the interpreter.
    sys.setswitchinterval(0.0005)
    # With a read-only home, Matplotlib explains at length that it uses a temporary folder.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    if sys.platform == "linux":
        # By default glibc hands each chunk's arrays back to the kernel, and faults them in again.
        with suppress(OSError, AttributeError):
            libc = ctypes.CDLL(None)
            libc.mallopt(M_MMAP_THRESHOLD, 32 << 20)
            libc.mallopt(M_TRIM_THRESHOLD, 128 << 20)
