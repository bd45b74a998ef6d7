"""From a config to files, jobs and resources: all that the rules ask.

Every cluster job builds a plan again, so nothing heavy is imported here. Only a run that finds
no current `data/summary.json` reads the inputs.
"""

import math
import re
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from riskscan._config.analysis import Analysis
from riskscan._config.detectors import Tested
from riskscan._config.models import SPLITS
from riskscan._config.studies import DESIGNS
from riskscan._files import read_json
from riskscan._inputs import inspection
from riskscan._workflow import batches
from riskscan._workflow.layout import (
    DATA_FILES,
    DETECTION_FILES,
    FIT_FILES,
    FOUND_FILES,
    Keys,
)
from riskscan._workflow.sizing import JOB_SECONDS, Need, fit_need, pack

HELD_OUT_CELLS = 5000
Block = tuple[str, int, int]  # a scenario, its first data set and the one after its last


class Plan:
    def __init__(self, config: Analysis) -> None:
        self.config, self.keys = config, Keys(config)
        self.folder = Path(config.results).expanduser()
        self.has_data = bool(config.counts or config.patients)
        self.null_batches = cache(self._null_batches)
        self.study_batches = cache(self._study_batches)

    def path(self, *parts: str) -> str:
        return self.folder.joinpath(*parts).as_posix()

    @cached_property
    def summary(self) -> dict[str, Any]:
        stored = read_json(self.path("data/summary.json")) or {}
        stamps = [self.stamp(k, name) for k, names in self._covariates.items() for name in names]
        if stored.get("key") == self.keys.data and all(Path(stamp).exists() for stamp in stamps):
            return stored
        return inspection.summarise(inspection.read_study(self.config))

    @property
    def _covariates(self) -> dict[str, list[str]]:
        """By stage, the models and the scans that have some."""
        models = [name for name, model in self.config.models.items() if model.covariates]
        return {"covariates": models, "scan_covariates": list(self.config.adjusted_scans)}

    @property
    def cells(self) -> int:
        return self.summary["areas"] * len(self.summary["periods"])

    @property
    def scored(self) -> list[str]:
        """The models that get a held-out score."""
        models, wanted = self.config.models, self.config.held_out
        if wanted is None:
            wanted = (
                any(model.has_clusters for model in models.values())
                and self.cells <= HELD_OUT_CELLS
            )
        return list(models) if wanted else []

    @property
    def resampled(self) -> list[str]:
        return [
            name for name, found in self.config.detect.items() if getattr(found, "stability", 0)
        ]

    # Files

    def key(self, stage: str, name: str = "all") -> str:
        if stage in ("data", "report"):
            return self.keys.data if stage == "data" else self.keys.report()
        return getattr(self.keys, stage)(name)

    def stamp(self, stage: str, name: str = "all") -> str:
        """An empty file named after a stage's key. A new key makes a new one, and that a rerun."""
        return self.path(".keys", stage, name, self.key(stage, name))

    def is_fresh(self, path: Path, stage: str, name: str = "all") -> bool:
        """For a file that holds no key: whether it is younger than its stage's stamp."""
        stamp = Path(self.stamp(stage, name))
        return path.exists() and stamp.exists() and path.stat().st_mtime >= stamp.stat().st_mtime

    def stamps(self) -> list[str]:
        config = self.config
        stages = {
            "data": ["all"] * self.has_data,
            "detect": config.detect,
            "stability": self.resampled,
            "half": {config.models[name].clusters for name in self.scored} - {None},
            **self._covariates,
            "fit": config.models,
            "held_out": self.scored,
            "study": config.studies,
            "report": ["all"],
        }
        return [self.stamp(stage, str(name)) for stage, names in stages.items() for name in names]

    def study_file(self, model: str | None = None) -> str:
        own = model is not None and self.config.models[model].covariates
        return self.path("models", str(model), "study.npz") if own else self.path("data/study.npz")

    def scanned_file(self, detector: str) -> str:
        own = detector in self.config.adjusted_scans
        return self.path("detect", detector, "study.npz") if own else self.study_file()

    def half_folders(self, name: str | None) -> list[str]:
        """Of a detector's results in the first half of each split."""
        return [self.path("detect", name, "half", str(n + 1)) for n in range(SPLITS) if name]

    def detection_files(self, name: str | None, half: bool = False) -> list[str]:
        folders = self.half_folders(name) if half else [self.path("detect", name)] if name else []
        return [f"{folder}/{file}" for folder in folders for file in DETECTION_FILES]

    def cluster_files(self, model: str, half: bool = False) -> list[str]:
        return self.detection_files(self.config.models[model].clusters, half)

    def fit_files(self, model: str) -> list[str]:
        files = FIT_FILES + FOUND_FILES * self.config.models[model].find_clusters
        return [self.path("models", model, file) for file in files]

    def model_names(self, find_clusters: bool) -> str:
        """A pattern for the models that do or do not find clusters."""
        names = [n for n, m in self.config.models.items() if m.find_clusters == find_clusters]
        return "|".join(map(re.escape, names)) or "(?!)"

    def criteria_files(self) -> list[str]:
        scores = [self.path("models", name, "held_out.csv") for name in self.scored]
        return [
            *(self.path("models", name, "criteria.csv") for name in self.config.models),
            *scores,
        ]

    def layout_files(self, study: str) -> list[str]:
        own = self.config.studies[study].layout == "own"
        return [self.study_file(), self.path("data/areas.gpkg")] * own

    def null_files(self, name: str) -> list[str]:
        folder = ("detect", name, "null", self.keys.null(name))
        return [self.path(*folder, batches.batch_name(batch)) for batch in self.null_batches(name)]

    def region_files(self, name: str) -> list[str]:
        folder = ("models", name, "regions", self.keys.fit(name))
        return [self.path(*folder, f"{job}.npz") for job in range(len(self.region_batches(name)))]

    def study_files(self, name: str) -> list[str]:
        folder = ("studies", name, "batches", self.keys.study(name))
        return [self.path(*folder, f"{job}.npz") for job in range(len(self.study_batches(name)))]

    def results(self) -> list[str]:
        """All that the report is made from."""
        config = self.config
        return [
            *(self.path("data", file) for file in DATA_FILES if self.has_data),
            *(file for name in config.detect for file in self.detection_files(name)),
            *(self.path("detect", name, "stability.csv") for name in self.resampled),
            *(file for name in config.models for file in self.fit_files(name)),
            *(self.path("models", name, "held_out.csv") for name in self.scored),
            *(
                self.path("studies", name, file)
                for name in config.studies
                for file in ("tables.csv", "study.json")
            ),
            *[self.path("comparison.csv")] * bool(config.models),
        ]

    def targets(self) -> list[str]:
        """The final outputs. Stamps and batches are named too, or missing ones would stay so."""
        null = [file for name in self.config.detect for file in self.null_files(name)]
        return [
            self.path("report.html"),
            self.path("provenance.json"),
            *self.results(),
            *null,
            *self.stamps(),
        ]

    # Batches

    def _seconds(self, name: str) -> float:
        summary = self.summary
        return self.config.detect[name].seconds(
            summary["areas"], len(summary["periods"]), summary["patients"]
        )

    def _null_batches(self, name: str) -> list[range]:
        options = self.config.detect[name]
        if not isinstance(options, Tested):
            return []
        size = options.batch_size or math.ceil(JOB_SECONDS / self._seconds(name))
        stored = batches.stored_batches(
            self.folder / "detect" / name / "null" / self.keys.null(name)
        )
        return batches.plan_batches(options.drawn, size, stored)

    def _fit_needs(self, name: str, halves: bool = False) -> list[Need]:
        """Of each region, or of the whole map."""
        model = self.config.models[name].for_halves() if halves else self.config.models[name]
        periods = 1 if model.period else len(self.summary["periods"])
        sizes = [self.summary["areas"]]
        if model.partition:
            sizes = [
                size + int(4 * model.partition.order * size**0.5)
                for size in self.summary["regions"].values()
            ]
        return [fit_need(model, size, periods, periods * self.summary["areas"]) for size in sizes]

    def region_batches(self, name: str) -> list[list[int]]:
        if self.config.models[name].partition is None:
            return []
        seconds = [need.seconds + need.compiling for need in self._fit_needs(name)]
        return pack(range(len(seconds)), seconds)

    def _study_batches(self, name: str) -> list[list[Block]]:
        options = self.config.studies[name]
        size = DESIGNS[options.design].block
        blocks = [
            (scenario, first, min(first + size, options.count))
            for scenario in options.chosen
            for first in range(0, options.count, size)
        ]
        seconds = [self._block_seconds(name, block) for block in blocks]
        return pack(blocks, seconds, min(JOB_SECONDS, max(sum(seconds) / 2, 20)))

    def _sampled_cells(self, study: str) -> int:
        """Those to which a study fits the joint model, whose cost goes with their number."""
        options = self.config.studies[study]
        if options.design != "random_shapes":
            return 0
        return self.cells if options.layout == "own" else options.cells

    def _block_seconds(self, name: str, block: Block) -> float:
        options, (_, first, end) = self.config.studies[name], block
        seconds = DESIGNS[options.design].seconds * max(self._sampled_cells(name) / 2120, 1)
        return (end - first) * seconds + 40 * max(min(options.ahc_count, end) - first, 0)

    # Resources

    def need(self, rule: str, wildcards: Any) -> Need:
        name, config = getattr(wildcards, "name", ""), self.config
        if rule in ("prepare", "covariates"):
            paths = [
                Path(file.path).expanduser()
                for file in inspection.input_files(config).values()
                if file.path
            ]
            megabytes = sum(path.stat().st_size for path in paths) / 1e6
            return Need(10 + megabytes, 1000 + 30 * megabytes, 1)
        if rule in ("simulate", "study"):
            jobs = self.study_batches(name)
            blocks = jobs[int(wildcards.job)] if rule == "simulate" else []
            megabytes = 1000 + 0.15 * self._sampled_cells(name)
            return Need(
                30 + sum(self._block_seconds(name, block) for block in blocks), megabytes, 1
            )
        cells = self.cells if self.has_data else 0
        if rule in ("report", "compare"):
            layers = (
                1 + len(config.detect) + sum(2 + m.find_clusters for m in config.models.values())
            )
            return Need(layers * (3 + 2e-4 * cells), 500 + 1e-3 * cells * layers, 1)
        if rule in ("fit", "fit_regions", "held_out"):
            needs = self._fit_needs(name, halves=rule == "held_out")
            if rule == "fit_regions":
                needs = [needs[region] for region in self.region_batches(name)[int(wildcards.job)]]
            merging = rule == "fit" and config.models[name].partition
            seconds, megabytes = sum(n.seconds for n in needs), sum(n.megabytes for n in needs)
            if rule == "held_out" and config.models[name].has_clusters:
                seconds *= 2 * SPLITS
            return (
                Need(10, megabytes)
                if merging
                else needs[0]._replace(seconds=seconds, megabytes=megabytes)
            )
        options, runs = config.detect[name], 1
        if rule == "null":
            runs = len(batches.batch_range(wildcards.batch))
        elif isinstance(options, Tested):  # observed data make far larger clusters than noise does
            runs = (
                30
                if rule != "detect" or not getattr(options, "sequential", 0)
                else 3 * options.replicates
            )
        runs *= getattr(options, "stability", 1) if rule == "stability" else 1
        runs *= SPLITS if rule == "detect_half" else 1
        if rule in ("detect_half", "stability") and isinstance(options, Tested):
            runs += options.for_halves().drawn
        dense = options.method in ("bayes_partition", "frailty", "logrank", "exponential")
        smooth = 0.05 * cells * ("smooth" in getattr(options, "adjust", ()))
        return Need(
            runs * self._seconds(name),
            300 + 2e-3 * cells + smooth + dense * 6e-4 * self.summary["areas"] ** 2,
        )

    def threads(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self.need(rule, wildcards).threads

    def priority(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self.need(rule, wildcards).priority

    def memory(self, rule: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self.need(rule, wildcards).memory(attempt)

    def minutes(self, rule: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self.need(rule, wildcards).minutes(attempt)
