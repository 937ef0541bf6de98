"""Bytes as people paste, log and save them in text."""

import re
from collections.abc import Iterator

from captures.batch import Batch
from captures.diagnoses import Diagnoses
from captures.source import HEAD, Source

SAMPLE_LINES = 200
MOST_BYTES = 2 << 20  # in one batch; a dump's "*" makes many from little text
CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")
JSON_OBJECT = re.compile(r'[\s\[\ufeff]*+\{\s*+"[^"\n]*+"\s*+:')


def _sample(head: bytes) -> list[str]:
    from captures.pasted import lines

    return lines.split(lines.text_of(head))[:SAMPLE_LINES]


def is_pasted(head: bytes) -> bool:
    from captures.pasted import lines

    text = lines.text_of(head)
    controls = len(CONTROLS.findall(text))
    if controls > len(text) // 100 or JSON_OBJECT.match(text):
        return False
    from captures.pasted.reading import holds_bytes  # slow to load, and only text needs it

    return holds_bytes(_sample(head), only_plain=controls > 0)


def read_pasted(source: Source, diagnoses: Diagnoses, verbatim: bool = False) -> Iterator[Batch]:
    """With `verbatim`, all the bytes of a line are its payload, even a frame's headers."""
    from captures.pasted.batches import Batcher
    from captures.pasted.lines import read_lines
    from captures.pasted.pieces import Piece
    from captures.pasted.reading import Text
    from captures.pasted.wrapped import Joiner

    text, joiner = Text(_sample(source.peek(HEAD, least=12)), diagnoses, verbatim), Joiner()

    def chunks() -> Iterator[list[Piece]]:
        for lines in read_lines(source):
            pieces: list[Piece] = []
            size = 0
            for line in lines:
                for piece in text.read(line):
                    pieces += joiner.add(piece)
                    size += len(piece.data)
                if size > MOST_BYTES:
                    yield pieces
                    pieces, size = [], 0
            yield pieces
        yield [*(each for piece in text.close() for each in joiner.add(piece)), *joiner.flush()]

    return Batcher(diagnoses, finds_frames=not verbatim).batches(chunks())
