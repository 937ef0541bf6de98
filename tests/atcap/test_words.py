"""Columns of text, against Python's own formatting."""

import random

import numpy as np
import pytest

from atcap.output import words


def texts(column):
    return [word.decode() for word in column.tolist()]


def test_whole_numbers():
    numbers = [0, 1, 10, 999, 1000, 1001, 2**62, *(random.getrandbits(n) for n in range(1, 63))]
    assert texts(words.whole(np.array(numbers))) == [str(number) for number in numbers]
    assert texts(words.digits(np.array([7, 12345]), 4)) == ["0007", "2345"]


@pytest.mark.parametrize("decimals", [2, 5])
def test_decimals(decimals):
    # Binary fractions, so that scaling is exact and some lie halfway.
    numbers = [0.125, 0.375, -0.125, *(random.randint(-99999, 99999) / 64 for _ in range(2000))]
    assert texts(words.fixed(np.array(numbers), decimals)) == [f"{n:.{decimals}f}" for n in numbers]


def test_no_value_has_no_text_and_zero_no_sign():
    assert texts(words.fixed(np.array([np.nan, -0.001, 9.999]), 2)) == ["", "0.00", "10.00"]


def test_padding_counts_characters():
    column = words.padded(words.encoded(["1°", "€€", None, "too long"]), 4)
    assert words.as_lines(column).decode() == "1°  \n€€  \n    \ntoo long\n"
