"""The layers have the ranges that asterix-specs states."""

import math

from dissectors.asterix import catalogue
from dissectors.asterix.catalogue import corrections, definitions
from dissectors.asterix.catalogue.conversion import field_name
from dissectors.asterix.catalogue.loaders.files import parse
from dissectors.columns.names import walk
from dissectors.vocabulary import Integer, Quantity

NOT_AS_STATED = {
    "cat015.i627.az": "'at least 360°' is a slip for 'below'",
    "cat015.i631.azcon": "likewise",
    "cat015.i631.elcon": "its limits are swapped",
    "cat062.i380.met.wdd": "it is 0 where it is marked as not valid",
}


def stated_ranges(holder, prefix):
    for member in corrections.members(holder):
        name = f"{prefix}.{field_name(member['name'])}"
        for form in corrections.forms(member):
            if form.keys() & {"minimum", "above", "maximum", "below"}:
                yield name, form
            yield from stated_ranges(form, name)


def allowed_steps(field, limits):
    """The lowest and highest of the field's steps within the limits."""
    lsb = field.lsb if isinstance(field, Quantity) else 1
    low, high = field.steps[0], field.steps[-1]
    steps = {key: round(value / lsb, 4) for key, value in limits.items() if value is not None}
    low = max(
        low, math.ceil(steps.get("minimum", low)), math.floor(steps.get("above", low - 1)) + 1
    )
    high = min(high, math.floor(steps.get("maximum", high)))
    return low, min(high, math.ceil(steps.get("below", high + 1)) - 1)


def test_every_stated_range(recordings):
    differing, compared = set(), 0
    for path in (recordings.parent / "definitions" / "asterix-specs").glob("*/*.ast"):
        file = parse(path)
        edition, protocol = file.edition, f"cat{file.category:03}"
        prefix = f"{protocol}.re" if file.part == "re" else protocol
        if file.part == "re":
            edition = catalogue.editions(file.category)[0] + catalogue.EXPANSION_MARK + edition
        ours = list(walk(catalogue.record_class(file.category, edition).declared, protocol))
        for name, stated in stated_ranges(file.definition, prefix):
            limits = {key: stated.get(key) for key in ("minimum", "above", "maximum", "below")}
            fields = [n.field for n in ours if n.name == name and isinstance(n.field, Integer)]
            assert fields, name
            for field in fields:
                own = {key: getattr(field, key) for key in ("minimum", "maximum", "below")}
                compared += 1
                if allowed_steps(field, own) != allowed_steps(field, limits):
                    differing.add(name)
    assert differing == set(NOT_AS_STATED)
    assert compared > 1000


def test_each_range_names_a_number():
    for category, ranges in corrections.table(definitions.RANGES).items():
        editions = corrections.editions_of(definitions.load(category)).values()
        for path in ranges:
            kinds = {
                f.get("entry", f)["kind"]
                for each in editions
                for f in corrections.fields_at(each, path)
            }
            assert kinds and kinds <= {"integer", "quantity"}, (category, path)
