"""On awkward data, every detector and model gives a sound result or a clear message."""

import numpy as np
import pytest

import riskscan

from helpers.awkward_data import CASES, awkward

METHODS = {
    "gscan": {"replicates": 19},
    "gscan recommended": {
        "replicates": 19,
        "penalty": 1.5,
        "compactness": 0.3,
        "adjust": "time",
        "sequential": True,
        "stability": 2,
    },
    "gscan smooth": {"replicates": 19, "adjust": "smooth"},
    "kulldorff": {"replicates": 19, "sequential": True},
    "bayes_partition": {"iterations": 200},
    "dbsc": {"background": True},
    "ahc": {"max_clusters": 2},
    "cutl": {},
}
REFUSALS = {("one area", "bayes_partition"): "no zone", ("one period", "ahc"): "periods before"}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", METHODS)
def test_detectors(name, case):
    study, method = awkward(case), name.split()[0]
    if message := REFUSALS.get((case, method)):
        with pytest.raises(riskscan.RiskscanError, match=message):
            riskscan.detect(study, method, **METHODS[name])
        return
    detection = riskscan.detect(study, method, **METHODS[name])
    totals = detection.members.merge(study.counts).groupby("cluster")["cases"].agg(["size", "sum"])
    assert totals["size"].tolist() == detection.clusters["cells"].tolist()
    assert totals["sum"].tolist() == detection.clusters["cases"].tolist()
    if case == "no cases":
        assert detection.clusters.query("direction == 'high' and significant == True").empty


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "options",
    [
        {"spatial": "bym2", "interaction": "IV", "priors": "flat"},
        {"spatial": "leroux", "interaction": "III", "temporal": "rw2"},
        {"spatial": "icar", "interaction": "II", "temporal": "rw2", "priors": "flat"},
    ],
)
def test_models(options, case):
    study = awkward(case)
    fit = riskscan.fit(study, engine="laplace", draws=400, **options)
    risks, known = fit.risks, study.counts["cases"].notna()
    assert fit.converged
    assert (
        (risks["lower"] > 0) & (risks["lower"] < risks["risk"]) & (risks["risk"] < risks["upper"])
    ).all()
    assert np.isfinite(fit.criteria[["dic", "waic", "log_score"]].to_numpy(float)).all()
    fitted, observed = (
        (risks["risk"] * study.counts["expected"])[known].sum(),
        study.counts["cases"].sum(),
    )
    assert fitted == pytest.approx(observed, rel=0.03, abs=1)
