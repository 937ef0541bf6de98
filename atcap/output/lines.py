"""What outputs share: their shape."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dissectors.decoding.chunk import Chunk


@dataclass(frozen=True)
class Output:
    """`render` may run on several chunks at once; `write` gets its results in order."""

    render: Callable[[Chunk], Any]
    write: Callable[[Any], None]
