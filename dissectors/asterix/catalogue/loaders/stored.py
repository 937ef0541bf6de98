"""A file's definition, prepared once and then read from the cache."""

import contextlib
import hashlib
import json
import os
import tempfile
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from dissectors.asterix.catalogue import definitions
from dissectors.asterix.catalogue.definitions import Definition
from dissectors.asterix.catalogue.loaders.parsed import DefinitionError


@dataclass(frozen=True)
class Source:
    """What a file defines. Without a `part`, it is no definition, or too broken to say of what."""

    digest: str  # of the file, and of all that decides how it is read
    part: str = ""
    category: int = -1
    edition: str = ""
    refusal: str = ""
    text: str = field(default="", repr=False, compare=False)  # JSON, read when a layer is made

    def definition(self) -> Definition:
        return dict(json.loads(self.text))


@cache
def _reader_digest() -> bytes:
    """Of the loaders, and of the code that gives our layers their names and roles."""
    here = Path(__file__).parent
    folders = here, here.parent, here.parent.with_name("layers")
    code = [path for folder in folders for path in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(map(Path.read_bytes, code))).digest()


def _folder() -> Path:
    return definitions.cache_folder() / "loaded"


def _prepared(path: Path, data: bytes) -> bytes:
    """One line that says what the file is, and its definition."""
    from dissectors.asterix.catalogue.loaders.files import parse
    from dissectors.asterix.catalogue.loaders.preparing import prepare

    head: Definition = {}
    definition = None
    try:
        if parsed := parse(path, data):
            head = {"part": parsed.part, "category": parsed.category, "edition": parsed.edition}
            definition = prepare(parsed)
    except DefinitionError as error:
        head["refusal"] = str(error)
    return f"{json.dumps(head)}\n{json.dumps(definition)}".encode()


def source(path: Path, data: bytes) -> Source:
    key = _reader_digest() + definitions.digest().encode() + os.fsencode(path.name) + b"\0"
    digest = hashlib.sha256(key + data).hexdigest()[:32]
    entry = _folder() / digest
    seal = text = b""
    with contextlib.suppress(OSError):
        seal, _, text = entry.read_bytes().partition(b"\n")
    if seal != hashlib.sha256(text).hexdigest().encode():
        text = _prepared(path, data)
        with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
            entry.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=entry.parent, delete=False) as temporary:
                temporary.write(hashlib.sha256(text).hexdigest().encode() + b"\n" + text)
            os.replace(temporary.name, entry)
    head, _, body = text.decode().partition("\n")
    return Source(digest, **json.loads(head), text=body)
