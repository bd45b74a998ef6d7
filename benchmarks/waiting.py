"""What a user waits for on 2 cores."""

import numpy as np

import riskscan
from benchmarks.common import CONFIGS
from benchmarks.runs import RESULTS, checkout

RECOMMENDED = {"penalty": 1.5, "compactness": 0.3, "adjust": "time", "sequential": True}
IN_ONE_PROCESS = """import riskscan, yaml
scan = yaml.safe_load(open("config.yaml"))["detect"]["cylinder"]
riskscan.detect(riskscan.read("config.yaml"), **scan)"""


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
        "detect": {"cylinder": {"method": "kulldorff", "published": True}},
    }
    times = []
    with checkout() as installed:
        for _ in range(6):
            command = installed.run(config, "overhead")
            alone = installed.python(IN_ONE_PROCESS, folder=RESULTS / "overhead")
            times.append([command.wall, alone.wall])
    medians = np.median(times[1:], axis=0)  # the first has compiled
    yield "`riskscan run`, and one process", "{:.1f} and {:.1f} s".format(*medians)


def spain_scan():
    times = []
    for _ in range(3):
        with checkout() as installed:
            times.append(installed.run(installed.config("spain_scan"), "spain_scan").wall)
    yield "The whole run; median of 3", f"{np.median(times):.0f} s"


def _recommended_scan(name, **options):
    with checkout() as installed:
        config = installed.config("spain_scan")
        config["detect"]["greedy"] |= RECOMMENDED | options
        return f"{installed.run(config, name).wall:.0f} s"


def sequential():
    yield "That with the recommended settings", _recommended_scan("sequential")


def stability():
    yield "That with `stability: 40`", _recommended_scan("stability", stability=40)


BENCHMARKS = [overhead, spain_scan, sequential, stability]
