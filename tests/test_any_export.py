"""However a study is published, it gives its counts or an error that names the cause."""

import re

import numpy as np
import pytest
from exports import Export

import riskscan


def causes(used):
    """What these files cannot settle by themselves."""
    if used.get("zeros") == "dash":
        yield "'-' could mean zero or unknown"
    if used.get("suppressed") and used.get("area totals") == "names":
        yield "cannot be found on the map: '(Kingdom|Shire)"
    if "99" in (used.get("case age total"), used.get("case sex total")):
        yield "the population has no stratum '99'"


def refusals(folder, seeds):
    refused = 0
    for seed in seeds:
        export = Export(seed)
        try:
            study = riskscan.read(export.write(folder))
        except riskscan.RiskscanError as error:
            assert any(re.search(cause, str(error)) for cause in causes(export.used)), (seed, error)
            refused += 1
            continue
        counts, about = study.counts, f"seed {seed}: {export.used}"
        assert counts["area"].unique().tolist() == export.ids, about
        np.testing.assert_array_equal(counts["cases"], export.cases.ravel(), about)
        np.testing.assert_allclose(counts["expected"], export.expected.ravel(), 1e-9, err_msg=about)
    return refused


@pytest.mark.parametrize("first", [0, 50])
def test_the_same_counts_or_the_cause(tmp_path, first):
    assert refusals(tmp_path, range(first, first + 50)) <= 5
