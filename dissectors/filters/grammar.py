"""The syntax of filters."""

from functools import cache
from typing import Any

from lark import Lark, Token, UnexpectedInput

from captures.diagnoses import InputError
from dissectors import registry
from dissectors.columns.roles import ANY_PROTOCOL
from dissectors.columns.table import CONTEXT
from dissectors.filters.packets import LAYERS

DEEPEST = 100
# A bare word may hold signs, colons and brackets, as times and addresses do. So the words that
# operators may touch are told apart: names, by their first part, and numbers.
BARE_WORD = r"(?:[\w:+\-\[\]]|\.(?!\.))+"
NETWORK = r"(?:\d+\.\d+\.\d+\.\d+|[\da-fA-F]*:[\da-fA-F:.]+)\/\d+"
ADDEND = r"(?:0x[\da-fA-F]+|\d+(?:\.\d+)?)(?=\+|-[\sa-z({])"
GRAMMAR = rf"""
?start: either
?either: one_of (_OR one_of)*
?one_of: both (_XOR both)*
?both: single (_AND single)*
?single: NOT single -> negation
       | [QUANTIFIER] masked RELATION masked -> comparison
       | [QUANTIFIER] masked [NOT] _IN members -> membership
       | masked
?masked: sum (MASK sum)*
?sum: product (SIGN product)*
?product: signed (FACTOR signed)*
?signed: _MINUS signed -> minus
       | atom
?atom: NAME | WORD | STRING
     | "(" either ")" -> brackets
     | "{{" masked "}}" -> brackets
     | FUNCTION "(" masked ")" -> call
     | atom SLICE -> slice
members: "{{" (member ","?)+ "}}"
member: (WORD | STRING) (".." (WORD | STRING))?

_OR.4: /or\b|\|\|/i
_XOR.4: /xor\b|\^\^/i
_AND.4: /and\b|&&/i
NOT.4: /not\b|!(?!=)/i
_IN.4: /in\b/i
QUANTIFIER.4: /(any|all)\b/i
RELATION.5: /[=!]==|[=!<>]=|[<>~]|((any_|all_)?(eq|ne)|lt|le|gt|ge|contains|matches)\b/i
MASK.3: /&|bitwise_and\b/
SIGN: /[-+]/
FACTOR: /[*\/%]/
_MINUS.3: /-(?=[\s({{]|\w+\(|(HEADS)\b)/
STRING.3: /[rR]?"(\\.|[^"\\])*"/
FUNCTION.3: /[a-z]+(?=\s*\()/
NAME.2: /(HEADS)(\.\w+)*(?![\w.:])/
WORD: /{NETWORK}|{ADDEND}|{BARE_WORD}/
SLICE: /\[[-\d\s:,]*\]/
%ignore /\s+/
"""


@cache
def _parser(heads: tuple[str, ...]) -> Lark:
    grammar = GRAMMAR.replace("HEADS", "|".join(heads))
    return Lark(grammar, parser="lalr", propagate_positions=True)


def parse(text: str) -> Any:
    """A tree, or a lone token."""
    try:
        text.encode()
        return _parser((*registry.protocols(), ANY_PROTOCOL, *CONTEXT, *LAYERS)).parse(text)
    except UnicodeError:
        raise InputError("cannot read the filter: it is not UTF-8") from None
    except UnexpectedInput as error:
        ended = getattr(getattr(error, "token", None), "type", "") == "$END"
        rest = text[error.pos_in_stream or 0 :][:20]
        where = "it ends too soon" if ended else f"unexpected {rest!r} at column {error.column}"
        raise InputError(f"cannot read the filter: {where}") from None


def source(node: Any, text: str) -> str:
    """The part of the filter that a node stands for."""
    return str(node) if isinstance(node, Token) else text[node.meta.start_pos : node.meta.end_pos]


def deeper(depth: int, by: int = 1) -> int:
    if depth + by > DEEPEST:
        raise InputError(f"the filter is nested deeper than the limit of {DEEPEST}")
    return depth + by
