"""The data set's folder: which inputs it holds, and putting a converted one in."""

import contextlib
import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from atcap.archive.task import Result, Task
from captures.diagnoses import InputError
from captures.files import whole_file
from captures.inputs import matching

BOOKKEEPING = "_atcap"
RECEIPT_VERSION = 1
# Only paths of this form are ever removed, whatever a receipt says.
OWN_FILE = re.compile(r"category=\w+/date=[\w-]+/[\w-]+\.parquet")


def find_inputs(given: Iterable[str], output: Path, fail: Callable[[str, str], None]) -> list[Path]:
    """The files named, and those in the folders named but for hidden ones and the data set."""

    def below(folder: Path) -> Iterator[Path]:
        walk = os.walk(folder, onerror=lambda error: fail(error.filename, str(error.strerror)))
        for parent, folders, files in walk:
            if Path(parent) == output:
                folders[:] = [
                    f for f in folders if f != BOOKKEEPING and not f.startswith("category=")
                ]
                if folder != output:
                    folders[:], files = [], []
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            yield from (Path(parent, name) for name in sorted(files) if not name.startswith("."))

    paths = [Path(path).resolve() for name in given for path in matching(name)]
    found = (file for path in paths for file in (below(path) if path.is_dir() else [path]))
    return list(dict.fromkeys(file.resolve() for file in found))


def name_for(source: Path) -> str:
    """A file name that shows the input's, and is the same on each run and unique to its path."""
    stem = re.sub(r"[^A-Za-z0-9_-]", "_", source.name)[:60].lstrip("_")
    return f"{stem}-{hashlib.sha256(os.fsencode(source)).hexdigest()[:16]}"


class DataSet:
    """A receipt for each input says what it was, and which files came of it."""

    def __init__(self, folder: Path, options: str) -> None:
        """`options` stands for all that the output depends on beside the input."""
        self.folder, self._options = folder, options
        try:
            (folder / BOOKKEEPING).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from None

    def staging(self, name: str) -> Path:
        return self.folder / BOOKKEEPING / f"{name}.staging"

    def _receipt_path(self, name: str) -> Path:
        return self.folder / BOOKKEEPING / f"{name}.json"

    def receipt(self, name: str) -> dict[str, Any]:
        with contextlib.suppress(OSError, ValueError):
            receipt = json.loads(self._receipt_path(name).read_bytes())
            if isinstance(receipt, dict) and isinstance(receipt.get("files"), list):
                return receipt
        # Without a receipt, an earlier run's files are still known by their names.
        earlier = self.folder.glob(f"category=*/date=*/{name}-*.parquet")
        exists = self._receipt_path(name).exists()
        return {"files": [p.relative_to(self.folder).as_posix() for p in earlier] if exists else []}

    def names(self) -> list[str]:
        """Of all the inputs that have a receipt."""
        return sorted(path.stem for path in (self.folder / BOOKKEEPING).glob("*.json"))

    def fingerprint(self, source: Path) -> list[Any]:
        status = source.stat()
        if not source.is_file():
            raise OSError(0, "not a regular file")
        return [status.st_size, status.st_mtime_ns, self._options]

    def is_current(self, name: str, fingerprint: list[Any]) -> bool:
        receipt = self.receipt(name)
        whole = all((self.folder / str(place)).is_file() for place in receipt["files"])
        return whole and receipt.get("fingerprint") == fingerprint

    def _record(self, task: Task, **receipt: Any) -> None:
        receipt = {"version": RECEIPT_VERSION, "input": str(task.source), **receipt}
        with whole_file(self._receipt_path(task.name)) as stream:
            stream.write(json.dumps(receipt, indent=1).encode())

    def publish(
        self, task: Task, result: Result, fingerprint: list[Any], definitions: dict[str, str]
    ) -> None:
        """Put the staged files in place of the input's earlier ones."""
        earlier = [str(place) for place in self.receipt(task.name)["files"]]
        # If we are killed among the renames, this receipt has the next run redo them all.
        self._record(task, files=sorted({*earlier, *result.files}))
        for place, staged in result.files.items():
            (self.folder / place).parent.mkdir(parents=True, exist_ok=True)
            os.replace(staged, self.folder / place)
        for place in set(earlier) - result.files.keys():
            if OWN_FILE.fullmatch(place):
                (self.folder / place).unlink(missing_ok=True)
                with contextlib.suppress(OSError):
                    os.removedirs((self.folder / place).parent)
        done = {"fingerprint": fingerprint, "records": result.records, "damage": result.damage}
        self._record(task, files=sorted(result.files), definitions=definitions, **done)

    def clear_staging(self, name: str) -> int:
        """Remove what attempts left behind, and say how many there were."""
        attempts = len(list(self.staging(name).glob("*")))
        shutil.rmtree(self.staging(name), ignore_errors=True)
        return attempts
