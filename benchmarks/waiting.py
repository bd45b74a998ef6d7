"""What a user waits for on 2 cores, beside the last release on the same machine."""

import numpy as np
import pandas as pd

import riskscan
from benchmarks.common import CONFIGS
from benchmarks.runs import RESULTS, checkout, release

RECOMMENDED = {"penalty": 1.5, "compactness": 0.3, "adjust": "time", "sequential": True}
IN_ONE_PROCESS = """import riskscan, yaml
scan = yaml.safe_load(open("config.yaml"))["detect"]["cylinder"]
riskscan.detect(riskscan.read("config.yaml"), **scan)"""


def _published(config):
    """The release's scans, as today's code is asked for them."""
    return config | {"detect": {k: v | {"published": True} for k, v in config["detect"].items()}}


def _beside(config, name, old, new):
    """Both times, once it is seen that the two found the same."""
    times = old.run(config, f"{name}_release").wall, new.run(_published(config), name).wall
    for theirs in (RESULTS / f"{name}_release").glob("out/detect/*/*.csv"):
        if theirs.stem in ("clusters", "members", "stability"):
            ours = pd.read_csv(RESULTS / name / theirs.relative_to(theirs.parents[3]))
            then = pd.read_csv(theirs)
            pd.testing.assert_frame_equal(ours[then.columns], then, False, check_exact=True)
    return times


def _medians(*turns):
    then, now = np.median(turns, axis=0)
    each = ", ".join(f"{new / old:.2f}" for old, new in turns)
    return f"{now:.0f} s against {then:.0f} s, {now / then:.2f} of it; turn by turn {each}"


def released_start():
    with release() as old, checkout() as new:
        runs = old.config("config"), "released_start", old, new
        yield "The release's quick start, empty caches", _medians(_beside(*runs))
        yield "Again, in a new folder; median of 3", _medians(*(_beside(*runs) for _ in range(3)))


def overhead():
    """The cylinder scan of Spain's first 450 areas, with 999 replicates."""
    study, folder = riskscan.read(CONFIGS / "spain.yaml"), RESULTS / "inputs"
    folder.mkdir(parents=True, exist_ok=True)
    (areas := study.areas[:450]).to_file(folder / "450.gpkg")
    study.counts[study.counts["area"].isin(areas["area"])].to_csv(folder / "450.csv", index=False)
    columns = {name: name for name in ("area", "period", "cases", "expected")}
    config = {
        "counts": {"path": str(folder / "450.csv"), **columns},
        "map": {"path": str(folder / "450.gpkg"), "area": "area"},
        "detect": {"cylinder": {"method": "kulldorff"}},
    }
    with release() as old, checkout() as new:
        taken = {"The release": [], "Now": []}
        for _ in range(6):
            for own, times in zip((old, new), taken.values(), strict=True):
                whole = own.run(config if own is old else _published(config), "overhead")
                alone = own.python(IN_ONE_PROCESS, folder=RESULTS / "overhead")
                times.append([[whole.wall, alone.wall], [whole.cpu, alone.cpu]])
    for who, times in taken.items():
        medians = np.median(times[1:], axis=0)  # the first has compiled
        for kind, (whole, alone) in zip(("wall", "CPU"), medians, strict=True):
            figure = f"{whole:.1f} s against {alone:.1f} s, {whole / alone:.1f} times"
            yield f"{who}: `riskscan run` against one process, {kind} time", figure


def spain_scan():
    turns = []
    for _ in range(3):
        with release() as old, checkout() as new:
            turns.append(_beside(old.config("spain_scan"), "spain_scan", old, new))
    yield "The whole run; median of 3", _medians(*turns)


def sequential():
    with release() as old, checkout() as new:
        config = old.config("spain_scan")
        config["detect"]["greedy"] |= RECOMMENDED
        times = _beside(config, "sequential", old, new)
    yield "Spain's recommended scan, 99 replicates", _medians(times)


def stability():
    with checkout() as new:
        config = new.config("spain_scan")
        config["detect"]["greedy"] |= RECOMMENDED | {"stability": 40}
        yield "That with `stability: 40`", f"{new.run(config, 'stability').wall:.0f} s"


BENCHMARKS = [released_start, overhead, spain_scan, sequential, stability]
