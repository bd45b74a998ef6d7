"""Stored null replicates: their formats, and when those of another release are reused."""

import numpy as np
import pytest
from pydantic_core import to_jsonable_python

import riskscan
from riskscan._config.inputs import CountsFile
from riskscan._config.sweeps import Kulldorff
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import null_statistics, statistics_reusing
from riskscan._workflow import batches

from helpers.studies import planted, prepared


def test_batches_of_format_1_open_and_later_ones_are_refused(tmp_path):
    digest, path = (
        "2f1ce6fa0dc4092fad023724092c640fa657dfe9bab7bb7e540a04f97a19d04c",
        tmp_path / "000001-000002.json",
    )
    path.write_text(
        f'{{"format": 1, "sha256": "{digest}", "statistics": [[1.5, 2.0], [0.0, 3.25]]}}'
    )
    assert batches.read_batch(path) == [[1.5, 2.0], [0.0, 3.25]]
    path.write_text(path.read_text().replace("3.25", "3.26"))
    assert batches.read_batch(path) is None
    path.write_text('{"format": 99}')
    with pytest.raises(riskscan.RiskscanError, match="Upgrade"):
        batches.stored_batches(tmp_path)


def settings(seed=1, checksum="a", counts=(), **options):
    section = CountsFile(**{"path": "a.csv", "area": "id", "cases": "n"} | dict(counts))
    data = {"counts": section, "checksums": {"counts": {"a.csv": checksum}}}
    return {"data": data, "seed": seed, "detector": Kulldorff(**options).for_null()}


def reused(folder, now, edit=lambda stated: None):
    """What a batch of the replicates 3 to 9 gets from one of 1 to 4 that has default settings."""
    stated = to_jsonable_python(settings())
    edit(stated)
    batches.write_batch(folder / "old/000001-000004.json", [[n, 0] for n in range(4)], stated)
    return list(batches.reusable(folder / "new/000003-000009.json", now))


@pytest.mark.parametrize("same", [{}, {"replicates": 9999, "alpha": 0.01, "batch_size": 7}])
def test_replicates_with_the_same_settings_are_offered(tmp_path, same):
    assert reused(tmp_path, settings(**same)) == [(range(2, 4), [[2, 0], [3, 0]])]


@pytest.mark.parametrize(
    "other",
    [
        {"seed": 0},
        {"checksum": "b"},
        {"counts": {"where": {"sex": "F"}}},
        {"max_share": 0.49},
        {"max_radius": 1e6},
        {"direction": "high"},
    ],
)
def test_those_with_any_other_setting_are_not(tmp_path, other):
    assert reused(tmp_path, settings(**other)) == []


def test_a_key_that_only_one_release_knows(tmp_path):
    def older(stated):
        del stated["detector"]["max_radius"]

    assert reused(tmp_path, settings(), older)
    assert not reused(tmp_path, settings(max_radius=1e6), older)
    assert not reused(tmp_path, settings(), lambda stated: stated["detector"].update(newer=1))


@pytest.mark.parametrize("changed", [None, 0, 5, 9])
def test_offered_replicates_are_taken_only_if_a_sample_is_confirmed(changed):
    scan = make_scan(prepared(*planted())._data, Kulldorff(), 1)
    right = null_statistics(scan, range(15, 35), 1)
    stored = right[5:15].copy()
    stored[1] = 123.0
    if changed is None:
        right[6] = 123.0
    else:
        stored[changed, 1] += 1e-9
    found = statistics_reusing(scan, range(15, 35), [(range(20, 30), stored)], 1)
    np.testing.assert_array_equal(found, right)


def test_a_sample_of_zeros_confirms_nothing():
    scan = make_scan(prepared(*planted())._data, Kulldorff(min_cases=10**6, direction="high"), 1)
    stored = np.zeros((10, 2))
    stored[1] = 123.0
    assert not statistics_reusing(scan, range(10), [(range(10), stored)], 1)[:, 0].any()
