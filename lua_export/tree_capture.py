"""pyshark's reader of files, made to give plain trees and to tell how tshark ended."""

import asyncio
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

from pyshark import FileCapture
from pyshark.tshark.output_parser.tshark_json import TsharkJsonParser
from pyshark.tshark.tshark import version

from captures.diagnoses import InputError

OLDEST_TSHARK = version.parse("4.0.0")
MOST_COMPLAINTS = 1000


class _TreeParser(TsharkJsonParser):  # type: ignore[misc]
    def _parse_single_packet(self, packet: bytes) -> Any:
        """pyshark's own packets are slow to make, lose the nesting, and must have a time."""
        return json.loads(packet.decode(errors="replace"), strict=False)["_source"]["layers"]


class TreeCapture(FileCapture):  # type: ignore[misc]
    """Iterate over it, and close it. Then `exit_code` is tshark's, or minus its signal."""

    def __init__(
        self, tshark: str, capture: Path, options: Sequence[str], variables: Mapping[str, str]
    ) -> None:
        self.complaints: list[str] = []  # the lines of tshark's standard error so far
        self.exit_code = 0
        self._variables = variables
        # pyshark's own loop needs calls that Python 3.14 has dropped.
        super().__init__(
            capture.resolve(), keep_packets=False, tshark_path=tshark, use_json=True,
            eventloop=asyncio.new_event_loop(), custom_parameters=list(options),
        )  # fmt: skip

    def close(self) -> None:
        super().close()
        self.eventloop.close()

    def _get_tshark_path(self) -> Any:
        return self.tshark_path  # pyshark would keep only its folder

    def _get_tshark_version(self) -> Any:
        return OLDEST_TSHARK  # all since write JSON alike, and asking is one more start

    def _setup_tshark_output_parser(self) -> Any:
        return _TreeParser(OLDEST_TSHARK)

    async def _get_tshark_process(self, packet_count: int | None = None) -> Any:
        try:
            with patch.dict(os.environ, self._variables):  # pyshark passes no environment
                return await super()._get_tshark_process(packet_count)
        except OSError as error:
            raise InputError(f"cannot run {self.tshark_path}: {error.strerror}") from None

    def _created_new_process(self, parameters: Any, process: Any) -> None:
        self._running_processes.add(process)  # even one that has ended already

    async def _handle_process_stderr_forever(self, stderr: asyncio.StreamReader) -> None:
        async for line in stderr:
            text = line.decode(errors="replace").strip()
            if text and "Running as user" not in text and len(self.complaints) < MOST_COMPLAINTS:
                self.complaints.append(text)

    async def _cleanup_subprocess(self, process: Any) -> None:
        """pyshark would kill a tshark that is just ending, and overlook one that died."""
        self._running_processes.discard(process)
        if not self._eof_reached and process.returncode is None:
            process.kill()
        await process.stdout.read()
        self.exit_code = await process.wait()
