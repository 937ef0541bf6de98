"""Numbers on the command line that click's own types would let through as nan or inf."""

from typing import Any

import click


class Amount(click.ParamType):  # type: ignore[type-arg]
    """A number in a closed range. Where the range ends at 1, it may be given as a percentage."""

    name = "number"

    def __init__(self, least: float, most: float) -> None:
        self._least, self._most = least, most

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        text, is_share = str(value), self._most == 1
        try:
            number = float(text[:-1]) / 100 if is_share and text.endswith("%") else float(text)
        except ValueError:
            number = float("nan")
        if not self._least <= number <= self._most:
            shares = ", or 0% to 100%" if is_share else ""
            wanted = f"{self._least:g} to {self._most:g}{shares}"
            self.fail(f"{text!r} is not a number from {wanted}", param, ctx)
        return number


RATE, SECONDS, CHANCE = Amount(1e-6, 1e12), Amount(0, 1e9), Amount(0, 1)
