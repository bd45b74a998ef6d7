"""Reading, merging and finding neighbours at national size."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from benchmarks.common import drawn, peak_gigabytes, timed
from riskscan._config.inputs import CountsFile
from riskscan._config.maps import MapFile, Merge
from riskscan._inputs.study import build_study
from riskscan._simulate import layouts


def municipalities():
    counts = CountsFile(
        source="spain_lung_cancer", area="ID", period="year", cases="obs", expected="exp"
    )
    areas = MapFile(source="spain_municipalities", area="ID", region="region")
    with timed() as taken:
        study = build_study(counts, areas, Merge(min_cases=16))
    figure = f"{taken.cpu:.0f} s, {peak_gigabytes():.1f} GB"
    yield f"7,907 areas x 25 years, merged into {len(study.geography.ids):,}", figure

    apart, unit = build_study(counts, areas), study.merged["area"].to_numpy()
    assert (study.counts.cases.sum(axis=1) == apart.counts.cases.sum(axis=1)).all()
    assert len(set(zip(unit, apart.geography.regions, strict=True))) == len(study.geography.ids)
    one, other = apart.geography.graph.nonzero()
    within = sparse.csr_array((unit[one] == unit[other], (one, other)), apart.geography.graph.shape)
    within.eliminate_zeros()
    assert connected_components(within)[0] == len(study.geography.ids)


def _write(folder, areas):
    study = drawn(layouts.generated(areas, 25, 2, 1.5))
    study.counts_table().to_csv(folder / "counts.csv", index=False)
    regions = (layouts.positions(study) * 3.99).astype(int) @ [1, 4]
    study.shapes.assign(region=regions).set_crs("EPSG:25830").to_file(folder / "map.gpkg")


def _read(folder):
    columns = {name: name for name in ("area", "period", "cases", "expected")}
    counts, areas = (
        CountsFile(path=str(folder / "counts.csv"), **columns),
        MapFile(path=str(folder / "map.gpkg"), region="region"),
    )
    with timed() as taken:
        build_study(counts, areas, Merge(min_cases=16))
    return taken.cpu, peak_gigabytes()


def ten_times():
    costs, context = [], multiprocessing.get_context("spawn")
    for areas in (7907, 79_070):
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
        ):
            pool.submit(_write, Path(folder), areas).result()
            costs.append(pool.submit(_read, Path(folder)).result())
        yield f"{areas:,} generated areas x 25 years", "{:.1f} s, {:.1f} GB".format(*costs[-1])
    yield "Growth of time and of memory", "{:.1f} and {:.1f} times".format(*np.divide(*costs[::-1]))


BENCHMARKS = [municipalities, ten_times]
