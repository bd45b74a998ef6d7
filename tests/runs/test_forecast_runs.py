"""A forecast through the workflow: the same numbers as in Python, and no needless job."""

import pandas as pd

import riskscan
from riskscan._tables import read_table

from helpers.futures import emptied
from helpers.running import edit, ran, riskscan_command
from helpers.studies import planted, project


def test_the_workflow_forecasts_as_python_does(tmp_path, here):
    table, areas = planted(periods=7)
    model = {"engine": "laplace", "draws": 200, "partition": {}, "forecast": 2}
    config = project(
        tmp_path,
        emptied(table, 2006),
        areas,
        map={"path": "areas.gpkg", "region": "region"},
        detect={"scan": {"method": "kulldorff", "replicates": 19}},
        models={"m": model | {"clusters": "scan"}},
        held_out=False,
    )
    assert ran(tmp_path)["back_test"] == 1
    study, folder = riskscan.read(config), tmp_path / "out/models/m"
    fit = riskscan.fit(study, riskscan.detect(study, "kulldorff", replicates=19), **model)
    for name in ("forecast", "forecast_relative", "forecast_total", "back_test"):
        stored = read_table(folder / f"{name}.csv")
        pd.testing.assert_frame_equal(stored, getattr(fit, name), check_dtype=False)

    edit(tmp_path, lambda content: content["models"]["m"].update(forecast=7))
    refused = riskscan_command(tmp_path, "check", "config.yaml")
    assert refused.returncode and "`models.m`: `forecast: 7`" in refused.stderr
    edit(tmp_path, lambda content: content["models"]["m"].pop("forecast"))
    assert ran(tmp_path).keys() == {"fit_regions", "fit"}
    assert not [*folder.glob("forecast*"), *folder.glob("back_test*")]
