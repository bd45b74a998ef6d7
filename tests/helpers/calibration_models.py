"""The engines whose coverage is measured, and the recommended analysis of a study."""

from dataclasses import replace

import riskscan

from helpers.studies import even

# For each engine, the number of data sets and the model's options.
ENGINES = {
    "laplace": (400, {"engine": "laplace", "draws": 2000}),
    "pymc": (400, {"engine": "pymc", "chains": 2, "draws": 1000, "warmup": 300}),
    "joint": (100, {"find_clusters": True, "chains": 2, "draws": 1000, "warmup": 500}),
}


def analysed(study, seed):
    return riskscan.analyse(replace(even(), _data=study), seed=seed)
