"""Sending many datagrams with one system call, where there is `sendmmsg`."""

import ctypes
import os
import socket
import sys
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.arrays import Bytes, Ints

MOST_AT_ONCE = 1024  # the kernel's UIO_MAXIOV
_WORD = np.dtype(np.uintp).itemsize
# In machine words, on Linux: struct mmsghdr's size, and the places of msg_iov and msg_iovlen.
_HEADER_WORDS, _VECTOR, _VECTOR_LENGTH = 8, 2, 3


@cache
def _sendmmsg() -> Callable[..., int] | None:
    if sys.platform != "linux":
        return None
    call: Any = getattr(ctypes.CDLL(None, use_errno=True), "sendmmsg", None)
    if call:
        call.argtypes = [ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int]
    return call  # type: ignore[no-any-return]


class Burst:
    """Payloads of one buffer, ready for a connected socket."""

    def __init__(self, data: Bytes, start: Ints, end: Ints) -> None:
        self._data, self._start, self._end = data, start, end
        self._view = data.data
        self._call = _sendmmsg()

    @cached_property
    def _tables(self) -> tuple[int, NDArray[np.uintp], NDArray[np.uintp]]:
        """Where the headers lie, with the arrays that must outlive that address."""
        vectors = np.empty((len(self._start), 2), np.uintp)
        vectors[:, 0] = self._start + self._data.ctypes.data
        vectors[:, 1] = self._end - self._start
        headers = np.zeros((len(vectors), _HEADER_WORDS), np.uintp)
        headers[:, _VECTOR] = np.arange(len(vectors)) * 2 * _WORD + vectors.ctypes.data
        headers[:, _VECTOR_LENGTH] = 1
        return headers.ctypes.data, headers, vectors

    def send(self, opened: socket.socket, first: int, stop: int) -> int:
        """Send some payloads from `first` on, and say how many. An error is about the first."""
        if stop - first == 1 or not self._call:
            opened.send(self._view[self._start[first] : self._end[first]])
            return 1
        headers = self._tables[0] + first * _HEADER_WORDS * _WORD
        sent = self._call(opened.fileno(), headers, min(stop - first, MOST_AT_ONCE), 0)
        if sent < 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        return sent
