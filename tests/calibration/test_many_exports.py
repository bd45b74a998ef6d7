"""The property of `test_any_export.py`, on many more studies."""

import pytest

from helpers.exports import refusals


@pytest.mark.parametrize("first", [100_000, 101_000])
def test_exports_are_read_or_refused_with_their_cause(tmp_path, first):
    refused = refusals(tmp_path, range(first, first + 1000))
    print(f"{refused} of 1,000 exports were refused")
    assert refused <= 50
