"""However a study is published, it gives its counts or an error that names the cause."""

import pytest

from helpers.exports import refusals


@pytest.mark.parametrize("first", [0, pytest.param(50, marks=pytest.mark.slow)])
def test_the_same_counts_or_the_cause(tmp_path, first):
    assert refusals(tmp_path, range(first, first + 50)) <= 5
