"""What the Wireshark plugin is told of DABS."""

from collections.abc import Iterable

from dissectors.dabs import framer, gaps, line, possible, recognise, skips, vetting, words
from dissectors.dabs.dispatch import STEADY
from dissectors.dabs.layers.reports import MESSAGES
from dissectors.dabs.packings import PACKINGS
from dissectors.decoding.description import Description, Protocol, bit_places, keyed
from dissectors.vocabulary import Constant, Layer, LayerField, Spare

TITLES = {"dabs": "DABS line", "dabs16": "DABS 16-bit words", "dabs12": "DABS words without parity"}


def describe() -> Description:
    layers = keyed(MESSAGES)
    constants = {
        "data_bits": words.DATA_BITS,
        "idle": format(words.IDLE, f"0{words.WORD_BITS}b"),
        "packings": PACKINGS,
        # By a message's first data word: a digit for the words that it has.
        "word_counts": "".join(str(words.word_count(n)) for n in range(1 << words.DATA_BITS)),
        "messages": [_message(key, layer) for key, layer in layers.items()],
        "recognition": recognise.shared(),
        "vetting": vetting.shared(),
        "skips": skips.shared(),
        "longest_filling": line.LONGEST_FILLING,
        "most_oddities": gaps.MOST_ODDITIES,
        "patience": framer.PATIENCE,
    }
    return Description(TITLES, {"dabs": Protocol("DABS Surveillance Message", layers)}, constants)


def _message(key: str, layer: type[Layer]) -> dict[str, object]:
    places = bit_places(layer.declared)

    def expected(fields: Iterable[LayerField]) -> list[dict[str, int]]:
        return [places[field.name] | {"value": field.default or 0} for field in fields]

    constants = [field for field in layer.declared if isinstance(field, Constant)]
    return {
        "key": key,
        "bits": layer.fixed_bits,
        "constants": expected(constants),
        "spares": expected(field for field in layer.declared if isinstance(field, Spare)),
        "steady": expected(field for field in layer.declared if field.name in STEADY),
        "rules": [rule.shared() for rule in possible.RULES if rule.layer is layer],
        # An identifier of zeros is no sign of a message.
        "telling": any(field.value for field in constants),
    }
