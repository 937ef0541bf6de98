"""A short, fixed run of the fuzz target."""

from tests import fuzz


def test_mutated_inputs_end_with_an_exit_code(tmp_path):
    codes = {fuzz.run_case(0, number, tmp_path) for number in range(120)}
    assert codes == {0, 1, 2}


def test_mutated_text_and_filters_end_with_an_exit_code(tmp_path):
    codes = [fuzz.run_text_case(0, number, tmp_path) for number in range(160)]
    assert (set(codes[::2]), set(codes[1::2])) == ({0, 1, 2}, {0, 2})


def test_odd_values_end_with_an_exit_code(tmp_path):
    assert {fuzz.run_values_case(0, number, tmp_path) for number in range(60)} == {0, 1, 2}
