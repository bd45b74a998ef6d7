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
    fit = riskscan.fit(study, engine="laplace", interaction="none", draws=100)
    contents = report_contents(study, fits={"m": fit})
    joint = replace(
        contents.fits["m"],
        membership=fit.risks[["area", "period"]].assign(p_high=0.0, p_low=0.0),
        members=pd.DataFrame(columns=["cluster", "area", "period"]),
    )
    contents = replace(contents, study=with_suppression(study._data), fits={"m": joint})
    write_geopackage(path := tmp_path / "results.gpkg", contents)
    for layer, column, periods in (("model_m", "risk", 284), ("counts", "cases", 398)):
        names = gpd.read_file(path, layer=layer).filter(regex=f"^{column}_").columns
        assert list(names) == [f"{column}_{year}" for year in range(2461 - periods, 2461)]
