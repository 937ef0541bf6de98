"""Telling a definition file's format by its content."""

import codecs
import re
from pathlib import Path

from dissectors.asterix.catalogue.loaders import croatia, jasterix, specs
from dissectors.asterix.catalogue.loaders.parsed import (
    LARGEST_FILE,
    NO_DEFINITION,
    SUFFIXES,
    DefinitionError,
    Parsed,
    read,
)

SPECS_HEAD = re.compile(r"(?:\s|//.*|/\*(?s:.*?)\*/)*+(?:asterix|ref)[ \t]+[0-9]")
JSON_HEAD = re.compile(r'(?:\s|//.*)*+\{\s*(?:"|\Z)')


def _text(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse(path: Path, data: bytes | None = None) -> Parsed | None:
    """What the file defines; None for anything else, such as a DTD or a recording."""
    data = read(path) if data is None else data
    text = _text(data)
    is_xml = text.lstrip().startswith("<") and bool(re.search(r"<(!DOCTYPE\s+)?Category\b", text))
    is_json = JSON_HEAD.match(text) and (path.suffix.lower() == ".json" or '"items"' in text)
    if not (is_xml or is_json or SPECS_HEAD.match(text)):
        is_other = text.lstrip().startswith(("<", "{", "[")) or "\0" in text
        if path.suffix.lower() in SUFFIXES and not is_other:
            raise DefinitionError(NO_DEFINITION, 1)
        return None
    if len(data) > LARGEST_FILE:
        raise DefinitionError(f"larger than {LARGEST_FILE >> 20} MiB", text.count("\n") + 1)
    if is_xml:
        parsed = croatia.parse(text, path.stem)
    else:
        parsed = jasterix.parse(text, path.stem) if is_json else specs.parse(text)
    if parsed:  # "-" and "+" have their own meanings in an edition's name
        parsed.edition = "_".join(re.findall("[0-9A-Za-z.]+", parsed.edition))[:40] or "1.0"
    return parsed
