"""The names of the files in a results folder, and the keys that say what each was made from."""

import hashlib
import json
from typing import Any

from pydantic import BaseModel

from riskscan._code import library_version
from riskscan._config.analysis import Analysis
from riskscan._config.detectors import Tested
from riskscan._inputs.inspection import input_files
from riskscan._inputs.sources import checksums

DATA_FILES = (
    "counts.csv",
    "neighbours.csv",
    "merged.csv",
    "areas.gpkg",
    "study.npz",
    "summary.json",
)
DETECTION_FILES = ("clusters.csv", "members.csv", "detection.json")
FIT_TABLES = ("risks", "parameters", "criteria", "effects", "variance")
FIT_FILES = (*(f"{name}.csv" for name in FIT_TABLES), "draws.nc", "fit.json")
FOUND_TABLES = ("membership", "clusters", "members")  # of a model with `find_clusters`
FOUND_FILES = tuple(f"{name}.csv" for name in FOUND_TABLES)


def digest(*parts: Any) -> str:
    plain = [
        part.model_dump(mode="json") if isinstance(part, BaseModel) else part for part in parts
    ]
    return hashlib.sha256(json.dumps([library_version(), *plain]).encode()).hexdigest()[:16]


class Keys:
    """A result is current if it bears the key that the config and the files give now."""

    def __init__(self, config: Analysis) -> None:
        self.config = config
        self.inputs = {key: checksums(file, key) for key, file in input_files(config).items()}
        self.data = digest(config.counts, config.patients, config.map, config.merge, self.inputs)

    def null(self, name: str) -> str:
        options = self.config.detect[name]
        later = options.after_null if isinstance(options, Tested) else None
        return digest(self.data, self.config.seed, options.model_dump(mode="json", exclude=later))

    def detect(self, name: str) -> str:
        options = self.config.detect[name].model_dump(
            mode="json", exclude={"batch_size", "stability"}
        )
        return digest(self.data, self.config.seed, options)

    def half(self, name: str) -> str:
        return digest(self.data, self.config.seed, self.config.detect[name].for_halves())

    def stability(self, name: str) -> str:
        return digest(self.half(name), getattr(self.config.detect[name], "stability", 0))

    def covariates(self, name: str) -> str:
        return self._with_covariates(self.config.models[name])

    def scan_covariates(self, name: str) -> str:
        return self._with_covariates(self.config.detect[name])

    def _with_covariates(self, options: Any) -> str:
        names = getattr(options, "covariates", ())
        return digest(self.data, names, options.categorical) if names else self.data

    def fit(self, name: str) -> str:
        model = self.config.models[name]
        return digest(
            self.data, self.config.seed, model, model.clusters and self.detect(model.clusters)
        )

    def held_out(self, name: str) -> str:
        model = self.config.models[name]
        return digest(
            self.data, self.config.seed, model, model.clusters and self.half(model.clusters)
        )

    def study(self, name: str) -> str:
        options = self.config.studies[name]
        return digest(self.config.seed, options, options.layout == "own" and self.data)

    def report(self) -> str:
        return digest(self.data, self.config)
