"""Telling a definition file's format by its content."""

import codecs
import re
from pathlib import Path

from dissectors.asterix.catalogue.loaders import croatia, jasterix, specs
from dissectors.asterix.catalogue.loaders.parsed import LARGEST_FILE, DefinitionError, Parsed

SPECS_HEAD = re.compile(r"(?:\s|//.*|/\*(?s:.*?)\*/)*+(?:asterix|ref)[ \t]+[0-9]")
JSON_HEAD = re.compile(r'\s*\{\s*(?:"|\Z)')


def _text(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse(path: Path) -> Parsed | None:
    """What the file defines; None if it is in none of the three formats."""
    with path.open("rb") as file:
        data = file.read(LARGEST_FILE + 1)
    text = _text(data)
    is_xml = text.lstrip().startswith("<") and bool(re.search(r"<(!DOCTYPE\s+)?Category\b", text))
    if not (is_xml or JSON_HEAD.match(text) or SPECS_HEAD.match(text)):
        return None
    if len(data) > LARGEST_FILE:
        raise DefinitionError(f"larger than {LARGEST_FILE >> 20} MiB", text.count("\n") + 1)
    if is_xml:
        return croatia.parse(text, path.stem)
    return jasterix.parse(text, path.stem) if JSON_HEAD.match(text) else specs.parse(text)
