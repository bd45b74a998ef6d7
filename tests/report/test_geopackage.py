"""The map layers for QGIS."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd

import riskscan
from riskscan._api.results import report_contents
from riskscan._report.geopackage import write_geopackage

from helpers.studies import planted, prepared, with_suppression


def test_a_long_series_keeps_as_many_of_its_last_periods_as_a_layer_can_hold(tmp_path):
    study = prepared(*planted(side=2, periods=460, risk=1))
    cells = study.counts[["area", "period"]]
    joint = replace(
        report_contents(study, fits={"m": riskscan.fit(study, period=2001, draws=100)}).fits["m"],
        risks=cells.assign(risk=1.0, lower=0.5, upper=2.0, p_exceed=0.5),
        membership=cells.assign(p_high=0.0, p_low=0.0),
        members=pd.DataFrame(columns=["cluster", "area", "period"]),
    )
    contents = replace(
        report_contents(study), study=with_suppression(study._data), fits={"m": joint}
    )
    write_geopackage(path := tmp_path / "results.gpkg", contents)
    for layer, column, periods in (("model_m", "risk", 284), ("counts", "cases", 398)):
        names = gpd.read_file(path, layer=layer).filter(regex=f"^{column}_").columns
        assert list(names) == [f"{column}_{year}" for year in range(2461 - periods, 2461)]
