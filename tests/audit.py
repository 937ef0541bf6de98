"""Our definitions against CroatiaControl's and jASTERIX's, by the position of their bits.

Each of our editions meets, item by item, the nearest edition of each peer that has the item.
`python -m tests.audit FOLDER` lists the disagreements, given the folder that holds both sets.
"""

import difflib
import itertools
import json
import math
import re
import sys
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from dissectors import vocabulary as v
from dissectors.asterix.catalogue import corrections, definitions
from dissectors.asterix.catalogue.conversion import field_name
from dissectors.asterix.catalogue.layout import fixed_bits, leaves
from dissectors.asterix.catalogue.loaders.files import parse
from dissectors.asterix.catalogue.loaders.parsed import DefinitionError
from dissectors.asterix.layers import cat020_ref

PEERS = {"croatiacontrol": "C", "jasterix": "J"}
ROUNDING = 2e-3  # both peers write scales as short decimals
CLEARLY = 0.3  # of a likeness that runs from 0 to 1.5
AGREES = "the same"
NEGATIONS = {"no", "not", "non", "absence", "absent", "default", "without", "un", "invalid"}


class Version(NamedTuple):
    """An edition of a category, or of its expansion field."""

    edition: str
    items: dict
    orders: list  # the items' names by FRN, for each UAP

    @property
    def age(self):
        return tuple(map(int, re.findall(r"\d+", self.edition)[:2]))


def _record(edition, definition):
    return Version(edition, definition["items"], list(definition["uaps"].values()))


def _expansion(edition, definition):
    """Subfields have no numbers, so their slots stand for those."""
    return Version(edition, {n: slot for n, slot in enumerate(definition["slots"]) if slot}, [])


def _plain(field):
    """A declared field as a definition."""
    named = {"name": field.name.upper()}
    if isinstance(field, v.Compound):
        return named | {"kind": "compound", "slots": list(map(_plain, field.slots))}
    if isinstance(field, v.Group):
        return named | {"kind": "group", "fields": list(map(_plain, field.members))}
    if isinstance(field, v.Repetitive):
        return named | {"kind": "repetitive", "count": field.count, "entry": _plain(field.entry)}
    if isinstance(field, v.Code):
        return named | {"kind": "table", "bits": field.bits, "meanings": [*field.meanings.items()]}
    scale = {"lsb": getattr(field, "lsb", 1), "unit": field.unit, "signed": field.signed}
    return named | {"kind": "quantity", "bits": field.bits} | scale


def ours():
    """The versions of each category's record and expansion field."""
    found = {}
    for category in definitions.load("index"):
        file = definitions.load(category)
        found[int(category), "record"] = [_record(*each) for each in file["editions"].items()]
        found[int(category), "re"] = [_expansion(*each) for each in file["expansions"].items()]
    found[20, "re"] = [_expansion("1.4", {"slots": list(map(_plain, cat020_ref.SLOTS))})]
    return found


def _with_commented_meanings(holder, lines):
    """jASTERIX has the meanings of codes only in its comments, as in "V\\n0 Valid\\n1 Not"."""
    for member in corrections.members(holder):
        for field in corrections.forms(member):
            _with_commented_meanings(field, lines)
            if field["kind"] == "raw":
                own = "".join(lines[field["line"] :]).partition("}")[0]
                comment = re.search(r'"comment"\s*:\s*("(?:[^"\\]|\\.)*")', own)
                text = json.loads(comment[1], strict=False) if comment else ""
                codes = dict(re.findall(r"^[\s=]*(\d+)\b[\s=:-]*(.+)", text, re.MULTILINE))
                binary = all(re.fullmatch("[01]" * field["bits"], code) for code in codes)
                field["meanings"] = [(int(c, 2 if binary else 10), codes[c]) for c in codes]


def peer(folder):
    """The same of one peer. Items that it gets wrong in form, such as by overlap, are left out."""
    found = defaultdict(list)
    for path in sorted(folder.rglob("*.*")):
        with suppress(DefinitionError):
            file = parse(path)
            if not file or file.part == "sp":
                continue
            if file.format == "jASTERIX":
                lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
                _with_commented_meanings(file.definition, lines)
            if file.part == "re":
                found[file.category, "re"].append(_expansion(file.edition, file.definition))
                continue
            found[file.category, "record"].append(_record(file.edition, file.definition))
            if "slots" in (inside := file.definition["items"].get("RE", {}).get("reading", {})):
                found[file.category, "re"].append(_expansion(f"in {file.edition}", inside))
    return found


def nearest_first(version, others, part):
    def distance(other):
        if part == "re":  # CroatiaControl does not number these, and they only ever grow
            return other.edition != version.edition, [-number for number in other.age]
        (major, minor), (its_major, its_minor) = version.age, other.age
        return abs(major - its_major), abs(minor - its_minor) if major == its_major else -its_minor

    return sorted(others, key=distance)


def shapes(field, name, row=()):
    """How each run of fields is framed, and the sizes of its parts in octets."""
    if "slots" in field:
        yield row, (name, "compound", [])
        for slot, member in enumerate(field["slots"]):
            if member:
                yield from shapes(member, f"{name}.{field_name(member['name'])}", (*row, slot))
    elif field.get("count") == "fx":
        yield row, (name, "extended", [(fixed_bits(field["entry"]) + 1) // 8])
    elif "entry" in field:
        yield row, (name, f"counted by {field['count']}", [fixed_bits(field["entry"]) // 8])
    elif "parts" in field:
        yield row, (name, "extended", [(sum(map(fixed_bits, p)) + 1) // 8 for p in field["parts"]])
    elif fixed_bits(field):
        yield row, (name, "fixed", [fixed_bits(field) // 8])
    else:
        yield row, (name, field["kind"], [])


def _likeness(one, other):
    first, second = (re.findall(r"[a-z]+|\d+", text.lower()) for text in (one, other))
    same_sense = bool(NEGATIONS & {*first}) == bool(NEGATIONS & {*second})
    return difflib.SequenceMatcher(None, first, second).ratio() + same_sense / 2


def is_inverted(ours, theirs):
    """Whether the two meanings of a bit are more alike crosswise."""
    straight = _likeness(ours[0], theirs[0]) + _likeness(ours[1], theirs[1])
    return _likeness(ours[0], theirs[1]) + _likeness(ours[1], theirs[0]) > straight


def _codes_differ(ours, theirs):
    """Whether one of our meanings is clearly that of another of their codes."""
    return any(
        _likeness(ours[code], other) > _likeness(ours[code], theirs[code]) + CLEARLY
        for code in ours.keys() & theirs.keys()
        for other in theirs.values()
    )


def _values(forms, theirs):
    """Disagreements of one field, which has several forms if it depends on another."""
    if not any(form.get("signed", False) == theirs.get("signed", False) for form in forms):
        yield "signed" if theirs.get("signed") else "unsigned"
    lsb = theirs.get("lsb", 1)
    if not any(math.isclose(form.get("lsb", 1), lsb, rel_tol=ROUNDING) for form in forms):
        yield f"lsb {lsb:.4g}"
    if theirs["kind"] in ("octal", "ascii", "icao") and theirs["kind"] != forms[0]["kind"]:
        yield theirs["kind"]
    meanings = dict(forms[0].get("meanings", ())), dict(theirs.get("meanings", ()))
    if theirs["bits"] > 1:
        yield from ["other codes"] if _codes_differ(*meanings) else []
    elif all(each.keys() == {0, 1} for each in meanings) and is_inverted(*meanings):
        yield "inverted"


def _placed(item, name):
    """Each place's leaves. How a list is framed is compared apart."""
    places = defaultdict(list)
    for leaf in leaves(item, name):
        leaf = leaf._replace(row=tuple(step for step in leaf.row if step != "list"))
        places[leaf.row, leaf.at, leaf.bits].append(leaf)
    return list(places.values())


def _is_spare(leaf):
    return leaf.field["kind"] == "spare"


def _is_made_of(whole, others):
    """Whether a plain field is whole fields of the other side, left unsplit."""
    met = [leaf for leaf in others if leaf.overlaps(whole)]
    edges = [edge for leaf in met for edge in (leaf.at, leaf.at + leaf.bits)]
    is_plain = "lsb" not in whole.field and not whole.field.get("signed")
    return is_plain and bool(met) and (min(edges), max(edges)) == (whole.at, whole.at + whole.bits)


def _fields(mine, others, same_edition):
    ours = [forms[0] for forms in mine]
    theirs = [forms[0] for forms in others if not _is_spare(forms[0])]
    for forms in mine:
        leaf = forms[0]
        met = [other for other in theirs if other.overlaps(leaf)]
        if not _is_spare(leaf) and [(m.at, m.bits) for m in met] == [(leaf.at, leaf.bits)]:
            found = list(_values([form.field for form in forms], met[0].field))
            yield from ((leaf.name, what) for what in found or [AGREES])
        elif not met:
            if same_edition and not _is_spare(leaf):
                yield leaf.name, "nothing"
        elif _is_spare(leaf):
            if not (met[0].bits > leaf.bits and _is_made_of(met[0], ours)):
                yield leaf.name, "a value"
        elif not _is_made_of(leaf, met) and not (len(met) == 1 and _is_made_of(met[0], ours)):
            yield leaf.name, "bits " + "+".join(str(other.bits) for other in met)
    if same_edition and any(not any(map(other.overlaps, ours)) for other in theirs):
        yield ".".join(ours[0].name.split(".")[:2]), "more"


def compare(item, other, name, same_edition):
    """Names of fields, each with what the peer has instead, or AGREES."""
    ours, theirs = dict(shapes(item, name)), dict(shapes(other, name))
    unlike = []
    for row in ours.keys() & theirs.keys():
        (path, kind, sizes), (_, its_kind, its_sizes) = ours[row], theirs[row]
        if kind != its_kind or sizes[: len(its_sizes)] != its_sizes[: len(sizes)]:
            unlike.append(row)
            yield path, " ".join([its_kind, *map(str, its_sizes)])

    def comparable(field):
        placed = _placed(field, name)
        return [each for each in placed if not any(each[0].row[: len(r)] == r for r in unlike)]

    yield from _fields(comparable(item), comparable(other), same_edition)


def _misplaced(order, orders):
    """The items of a UAP that have another's FRN in the most alike of the peer's."""
    clashes = [
        [(a, b) for a, b in zip(order, its, strict=False) if a and b != a and b] for its in orders
    ]
    return min(clashes, key=len, default=[])


def _against(version, others, prefix):
    for key, item in version.items.items():
        if other := next((each for each in others if key in each.items), None):
            name = f"{prefix}.{field_name(item['name'])}"
            yield from compare(item, other.items[key], name, other.edition == version.edition)
    for order in version.orders if others else ():
        for key, its in _misplaced(order, others[0].orders):
            yield f"{prefix}.{field_name(key)}", f"{its} in its FRN"


def audit(peers):
    """For each field and what a peer has instead, as "cat001.i120 C: unsigned": our editions."""
    found = defaultdict(list)
    for (category, part), versions in ours().items():
        prefix = f"cat{category:03}.re" if part == "re" else f"cat{category:03}"
        for version, (letter, files) in itertools.product(versions, peers.items()):
            others = nearest_first(version, files[category, part], part)
            for name, what in dict.fromkeys(_against(version, others, prefix)):
                found[f"{name} {letter}: {what}"].append(version.edition)
    return found


def disagreements(found):
    """As lines that end in the first and last edition."""
    spans = {key: "-".join(dict.fromkeys([its[0], its[-1]])) for key, its in found.items()}
    return {f"{key} ({span})" for key, span in spans.items() if not key.endswith(AGREES)}


def read_peers(folder):
    return {letter: peer(folder / name) for name, letter in PEERS.items()}


if __name__ == "__main__":
    print(*sorted(disagreements(audit(read_peers(Path(sys.argv[1]))))), sep="\n")
