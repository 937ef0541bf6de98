"""Known faults of a simulated radar."""

import math
import random
from dataclasses import dataclass

from atcap.simulator.antenna import AZIMUTH_ERROR, RANGE_ERROR, Hit
from atcap.simulator.flights import CODES
from captures.diagnoses import InputError
from dissectors.vocabulary.units import NAUTICAL_MILE

LARGEST = {"range": 10_000.0, "azimuth": 10.0, "time": 10.0}  # metres, degrees, seconds
UNITS = {"range": "m", "azimuth": "°", "time": "s"}
WRONG_FEET = range(1000, 5100, 100)
SPLIT_ANGLE = 0.7  # degrees


@dataclass(frozen=True)
class Errors:
    range: float = 0.0  # metres
    azimuth: float = 0.0
    time: float = 0.0


def parse_errors(option: str, texts: tuple[str, ...], names: tuple[str, ...]) -> dict[str, float]:
    """From words like "range=100,azimuth=0.05", or just "100,0.05"."""
    errors = {}
    for text in texts:
        for place, word in enumerate(text.replace(" ", "").lower().split(",")):
            name, _, number = word.rpartition("=")
            name = name or (names[place] if place < len(names) else "")
            try:
                value = float(number.removesuffix(UNITS.get(name, "")))
            except ValueError:
                value = math.nan
            if name not in names or math.isnan(value):
                form = ",".join(f"{n}={'0.05' if n != 'range' else 100}" for n in names)
                raise InputError(f"cannot read {option} {text!r}; write it as in {form}")
            least = 0 if option == "--noise" else -LARGEST[name]
            if not least <= value <= LARGEST[name]:
                span = f"{least:g} to {LARGEST[name]:g} {UNITS[name]}"
                raise InputError(f"{option}: {name} is {value:g}, but must be from {span}")
            errors[name] = value
    return errors


@dataclass(frozen=True)
class Flaws:
    pd: float = 1.0
    noise: Errors = Errors(RANGE_ERROR * NAUTICAL_MILE, AZIMUTH_ERROR)
    bias: Errors = Errors()
    false_plots: float = 0.0  # in a scan
    wrong_codes: float = 0.0
    wrong_levels: float = 0.0
    splits: float = 0.0
    no_addresses: bool = False

    def measured(self, hit: Hit, dice: random.Random) -> tuple[float, float]:
        """Range in NM, and azimuth."""
        miles = dice.gauss(hit.range, self.noise.range / NAUTICAL_MILE)
        azimuth = dice.gauss(hit.azimuth, self.noise.azimuth)
        return miles + self.bias.range / NAUTICAL_MILE, (azimuth + self.bias.azimuth) % 360

    def code(self, true: str, dice: random.Random) -> str:
        if dice.random() >= self.wrong_codes:
            return true
        return next(code for n in dice.sample(CODES, 2) if (code := f"{n:04o}") != true)

    def feet(self, true: float, dice: random.Random) -> float:
        return true + dice.choice(WRONG_FEET) if dice.random() < self.wrong_levels else true
