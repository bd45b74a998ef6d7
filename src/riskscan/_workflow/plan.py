"""The files that a config asks for, and the batches that its work is divided into.

Every cluster job builds a plan again, so nothing heavy is imported here. Only a run that finds
no current `data/summary.json` reads the inputs.
"""

import operator
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from riskscan._code import library_version
from riskscan._config.analysis import Analysis
from riskscan._config.base import digest
from riskscan._config.detector_kinds import Tested
from riskscan._config.models import SPLITS
from riskscan._config.studies import DESIGNS
from riskscan._errors import RiskscanError
from riskscan._files import read_json
from riskscan._inputs import inspection
from riskscan._workflow import batches, reading, sizing
from riskscan._workflow.layout import (
    DATA_FILES,
    DETECTION_FILES,
    FINDING_FILES,
    FIT_TABLES,
    FOUND_TABLES,
    OUTCOME,
    SCRATCH,
    SITE_FILES,
)

HELD_OUT_CELLS = 5000
BRIEF_CELLS = 10_000


def summary_key(data: dict[str, Any], facts: dict[str, Any]) -> str:
    """Return the digest by which `data/summary.json` shows that it describes these inputs."""
    return digest(library_version(), data, facts)


def results_folder(config: Analysis) -> Path:
    folder = Path(config.results).expanduser()
    folder = folder.resolve() if ".." in folder.parts else folder
    if set("{}<>") & set(str(folder)):
        raise RiskscanError(
            "`results`: Snakemake cannot use a folder with { } or < > in its path. Rename it."
        )
    return folder


class Plan:
    is_overview = False  # whether its folder only sums up the values of `by`

    def __init__(
        self,
        config: Analysis,
        checksums: dict[str, dict[str, str]] | None = None,
        call: Callable[..., Any] = operator.call,
    ) -> None:
        """Plan an analysis. `call` runs the function that reads the inputs, perhaps in a worker."""
        self._call = call
        self.config, self.checksums = config, checksums or inspection.input_checksums(config)
        self.folder = results_folder(config)
        self.has_data = bool(config.counts or config.patients)
        # All that the prepared data depend on.
        self.data: dict[str, Any] = config.inputs | {"checksums": self.checksums}
        self.sites = inspection.site_settings(config)
        self.value = config.scope.group[1] if config.scope.group else ""  # of `by`
        self.error: str | None = None  # why this value of `by` cannot be run
        self.null_batches = cache(self._null_batches)
        self.study_blocks = cache(self._study_blocks)

    @cached_property
    def inspected(self) -> dict[str, Any]:
        covariates = inspection.all_covariates(self.config)
        return self._call(reading.inspect, self.data, *covariates, self.sites)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The facts of the data: as stored, if current and unedited, or else read anew."""
        stored = read_json(self.folder / "data/summary.json") or {}
        facts = {name: stored[name] for name in stored if name not in ("format", "key")}
        return facts if stored.get("key") == summary_key(self.data, facts) else self.inspected

    @property
    def parts(self) -> dict[str, "Plan"]:
        """The plans of the analyses to run, by the `value` wildcard of their jobs."""
        return {"": self}

    @property
    def with_parts(self) -> list["Plan"]:
        """The plan of each folder that a run writes to, this one first."""
        return [*dict.fromkeys([self, *self.parts.values()])]

    @property
    def errors(self) -> dict[str, str]:
        """The error of each value of `by` that cannot be run."""
        return {part.value: part.error for part in self.parts.values() if part.error}

    def check(self, threads: int = 1, anew: bool = False) -> None:
        """Raise an error if the options do not suit the data. `anew` reads the covariates too."""
        if self.has_data:
            facts = self.inspected if anew else self.summary
            if not facts.get("empty"):
                inspection.check_against(self.config, facts)

    @property
    def is_empty(self) -> bool:
        """Whether there are no cases, so that a report which says so is all there is to make."""
        scoped = self.has_data and "scope" in self.data  # other studies without cases are refused
        return scoped and not self.error and bool(self.summary.get("empty"))

    @property
    def has_no_jobs(self) -> bool:
        """Whether no detector, model or study runs in this folder."""
        return self.is_overview or bool(self.error) or self.is_empty

    @property
    def always_reports(self) -> bool:
        """Whether every run makes this folder's report anew, so as to end with its own status."""
        return self.is_overview or (self.config.is_prospective and not self.value)

    @property
    def cells(self) -> int:
        facts = self.summary if self.has_data else {}
        return facts.get("areas", 0) * len(facts.get("periods", ()))

    @property
    def is_brief(self) -> bool:
        """Whether this is a large morning's run, whose tables leave out the cells with nothing."""
        return self.config.is_prospective and not self.config.models and self.cells > BRIEF_CELLS

    @property
    def scored(self) -> list[str]:
        """The names of the models that get a held-out score."""
        models, wanted = self.config.models, self.config.held_out
        if wanted is None:
            wanted = any(m.has_clusters for m in models.values()) and self.cells <= HELD_OUT_CELLS
            wanted = wanted and not self.summary.get("suppressed")
        return list(models) if wanted else []

    @cached_property
    def keys(self) -> dict[tuple[str, str], str]:
        """The name of each folder of batches: a digest of its settings, so that others stay."""
        config, settings = self.config, dict[tuple[str, str], Any]()
        for name, options in config.detect.items():
            if isinstance(options, Tested):
                settings["detect", name] = self.data, options.for_null()
            settings["scratch", name] = self.data, options.without("batch_size", "stability")
        for name, model in config.models.items():
            if model.partition:
                settings["models", name] = self.data, model, config.detector_of(name)
        for name, study in config.studies.items():
            settings["studies", name] = study.layout == "own" and self.data, study
        return {
            job: digest(library_version(), config.seed, parts) for job, parts in settings.items()
        }

    def _null_batches(self, name: str) -> list[Path]:
        if self.has_no_jobs or not isinstance(options := self.config.detect[name], Tested):
            return []
        size = sizing.batch_size(options, self.summary)
        folder = self.folder / "detect" / name / "null" / self.keys["detect", name]
        stored = batches.stored_batches(folder)
        planned = batches.plan_batches(options.null_replicates, size, stored, folder)
        return [folder / batches.batch_name(batch) for batch in planned]

    def scratch(self, rule: str, name: str) -> list[Path]:
        """Return a detector's temporary batches from one of the rules in `SCRATCH`."""
        folder = self.folder / "detect" / name / SCRATCH[rule] / self.keys["scratch", name]
        ranges = sizing.scratch_batches(rule, self.config.detect[name], self.summary)
        return [folder / batches.batch_name(batch, ".npz") for batch in ranges]

    def regions(self, name: str) -> list[list[int]]:
        """Return the regions that each job of a partitioned model fits."""
        if (model := self.config.models[name]).partition is None:
            return []
        seconds = [need.seconds + need.compiling for need in sizing.fit_needs(model, self.summary)]
        return sizing.pack(range(len(seconds)), seconds)

    def region_batches(self, name: str) -> list[Path]:
        return self._numbered("models", name, "regions", len(self.regions(name)))

    def _study_blocks(self, name: str) -> list[list[sizing.Block]]:
        """Return the data sets that each job of a simulation study analyses."""
        options = self.config.studies[name]
        size, cells = DESIGNS[options.design].block, self.cells
        blocks = [
            (scenario, first, min(first + size, options.count))
            for scenario in options.scenario_names
            for first in range(0, options.count, size)
        ]
        seconds = [sizing.study_need(options, cells, [block]).seconds for block in blocks]
        return sizing.pack(blocks, seconds, min(sizing.JOB_SECONDS, max(sum(seconds) / 2, 20)))

    def study_batches(self, name: str) -> list[Path]:
        return self._numbered("studies", name, "batches", len(self.study_blocks(name)))

    def _numbered(self, section: str, name: str, kind: str, count: int) -> list[Path]:
        folder = self.folder / section / name / kind
        return [folder / self.keys[section, name] / f"{job}.npz" for job in range(count)]

    def results(self) -> list[Path]:
        """Return the files that the report is made from."""
        if self.is_empty:
            return []
        config = self.config
        files = [f"data/{file}" for file in DATA_FILES if self.has_data]
        for name, options in config.detect.items():
            names = DETECTION_FILES + ["stability.csv"] * bool(getattr(options, "stability", 0))
            files += [f"detect/{name}/{file}" for file in names]
        for name, model in config.models.items():
            tables = FIT_TABLES + FOUND_TABLES * model.find_clusters
            names = [*(f"{table}.csv" for table in tables), "draws.nc", "fit.json"]
            names += ["back_test.csv"] * bool(model.forecast)
            files += [f"models/{name}/{file}" for file in names]
        files += [f"models/{name}/held_out.csv" for name in self.scored]
        files += SITE_FILES * bool(config.sites)
        files += [
            f"studies/{name}/{f}" for name in config.studies for f in ("tables.csv", "study.json")
        ]
        return [self.folder / file for file in files + ["comparison.csv"] * bool(config.models)]

    def final_outputs(self) -> list[Path]:
        """Return the files that a run leaves. Snakemake remakes no missing file but these."""
        config = self.config
        files = ["report.html", "provenance.json", "findings.txt", *FINDING_FILES * self.has_data]
        files += [OUTCOME] * bool(self.value or config.is_prospective)
        if self.has_no_jobs:
            return [self.folder / file for file in files if not self.error]
        files += [f"detect/{name}/study.npz" for name in config.adjusted_scans]
        files += [f"models/{name}/study.npz" for name, m in config.models.items() if m.covariates]
        halved = {config.models[name].clusters for name in self.scored} - {None}
        files += [
            f"detect/{name}/half/{number + 1}/{file}"
            for name in sorted(map(str, halved))
            for number in range(SPLITS)
            for file in DETECTION_FILES
        ]
        return [
            *(self.folder / file for file in files),
            *self.results(),
            *(batch for name in config.detect for batch in self.null_batches(name)),
            *(batch for name in config.studies for batch in self.study_batches(name)),
        ]

    def outputs(self) -> list[Path]:
        """Return all files that the rules write, the temporary ones included."""
        if self.has_no_jobs:
            return self.final_outputs()
        pieces = [batch for name in self.config.models for batch in self.region_batches(name)]
        pieces += [b for name in self.config.detect for r in SCRATCH for b in self.scratch(r, name)]
        return self.final_outputs() + pieces
