"""What one job saves, the next one loads unchanged."""

from dataclasses import replace

import numpy as np
import pytest

from riskscan._errors import Note
from riskscan._models.contrasts import Contrast
from riskscan._workflow import arrays, store

from helpers.studies import awkward_map, patients, prepared_patients, with_suppression


def test_each_kind_of_value_keeps_its_type(tmp_path):
    plain = {("a", 1): [None, True, 0.1, float("inf"), "list"], 2: (), "array": {}}
    numbers = np.float32(0.1), np.array([[1, 2]], np.int16), np.array(["Łódź"])
    value = [plain, numbers, Note("text", warning=True), Contrast(2.0, "level")]
    arrays.save(tmp_path / "a.npz", value)
    assert repr(arrays.load(tmp_path / "a.npz", Note, Contrast)) == repr(value)


@pytest.mark.parametrize("kind", ["counts", "patients"])
def test_a_study(tmp_path, kind):
    if kind == "counts":
        study = with_suppression(awkward_map(5))
    else:
        study = prepared_patients(*patients(), covariates=["age"])._data
    store.save_study(tmp_path / "study.npz", study)
    loaded = store.load_study(tmp_path / "study.npz")
    with np.printoptions(threshold=10**6, floatmode="unique"):
        assert repr(loaded) == repr(replace(study, notes=(), shapes=None, merged=None))
    assert not (loaded.geography.graph != study.geography.graph).nnz
