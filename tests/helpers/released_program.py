"""A user's program, written against the release b021994. It prints what it relies on, as JSON."""

import dataclasses
import inspect
import json
import pickle

import arviz
import geopandas
import pandas

import riskscan
from riskscan import Detection, Fit, RiskscanError, Study, detect, fit, prepare, read

table, areas = pandas.read_csv("counts.csv", dtype={"id": str}), geopandas.read_file("areas.gpkg")
study = prepare(table, areas, area="id", period="year", cases="cases", population="people")
# `published` is the changelog's one step that keeps a scan's result.
found = detect(study, "kulldorff", replicates=40, seed=2, threads=1, published=True)
parts = detect(study=read(config="config.yaml"), method="dbsc")
fits = [
    fit(study, found, spatial="bym2", interaction="IV", engine="laplace", draws=100),
    fit(study=study, clusters=parts, seed=3, engine="laplace", draws=100),
    fit(study, None, engine="laplace", draws=100, period=2004),
]
latest = study.areas.merge(fits[0].risks[fits[0].risks["period"] == "2004"], on="area")
draws = pickle.loads(pickle.dumps(fits[0])).draws()
draws.to_netcdf("draws.nc", engine="h5netcdf")
try:
    detect(study, "kulldorff", replicats=9)
except RiskscanError as error:
    refusal = isinstance(error, ValueError) and "replicates" in str(error)

names = {"riskscan": riskscan.__all__, "tables": list(found.tables), "draws": list(draws.variables)}
for kind, result in ((Study, study), (Detection, found), (Fit, fits[0])):
    assert isinstance(result, kind)
    for key in (each.name for each in dataclasses.fields(result) if each.name[0] != "_"):
        value = getattr(result, key)
        names[f"{kind.__name__}.{key}"] = [type(value).__name__, *getattr(value, "columns", ())]
for function in (read, prepare, detect, fit):
    names[function.__name__] = list(inspect.signature(function).parameters)
values = {
    "expected": study.counts["expected"].round(6).tolist(),
    "cluster": found.clusters.loc[0, ["direction", "cases", "p_value", "significant"]].tolist(),
    "members": found.members.query("cluster == 1").to_numpy().tolist(),
    "highest": sorted(latest.nlargest(4, "risk")["area"]),
    "draws": [type(draws).__name__, dict(draws["log_risk"].mean("draw").sizes)],
    "summary": list(arviz.summary(draws, var_names=["intercept"]).index),
    "others": [refusal, *(each.converged for each in fits), *(len(each.risks) for each in fits)],
}
print(json.dumps({"names": names, "values": values}, default=str))
