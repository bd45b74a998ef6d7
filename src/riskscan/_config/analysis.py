"""The top level of a config, and the checks that span several of its sections."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PrivateAttr, field_validator, model_validator

from riskscan._config.base import Name, Section, Text, Whole, option
from riskscan._config.detector_kinds import CountScan
from riskscan._config.detectors import Method
from riskscan._config.inputs import CountsFile, PatientsFile
from riskscan._config.maps import MapFile, Merge
from riskscan._config.models import Model, variants
from riskscan._config.service import ALL_ROWS, By, ByColumn, Scope, Surveillance
from riskscan._config.sites import Sites
from riskscan._config.studies import Simulation
from riskscan._config.summing import SummingScan
from riskscan._errors import listing, suggestion

_EmptyIfNull = BeforeValidator(lambda value: {} if value is None else value)


class Disclosure(Section):
    """The rule by which the report, its figures and `findings.txt` withhold small counts."""

    min_count: Whole = option(
        5,
        "Counts below this, other than 0, are withheld and cannot be worked out, and no single "
        "person is shown. `0` turns the rule off.",
    )


class Listing(Section):
    """The rule that decides which regions of a risk model are listed as findings."""

    margin: float = option(
        1.1,
        "A finding needs a 95% probability that its risk is above this multiple of the whole "
        "map's risk, or below its inverse.",
        ge=1,
        le=10,
    )


class Analysis(Section):
    """The top-level keys of a config, which describes one analysis."""

    title: Text | None = option(None, "The report's title, such as the disease and the place.")
    results: Text = option("results", "The folder for all outputs.", min_length=1)
    seed: Whole = option(1, "Seed of all random numbers.")
    counts: CountsFile | None = option(None, "The table of cases.")
    patients: PatientsFile | None = option(None, "Survival data, in place of `counts`.")
    map: MapFile | None = option(None, "The map. Only `riskscan check` works without one.")
    by: ByColumn | None = option(None, "Run the analysis for each value of this column.")
    merge: Merge | None = option(None, "Merge small areas before the analysis.")
    detect: Annotated[dict[Name, Method], _EmptyIfNull] = option(
        {}, "The cluster detectors to run, under names of your choice."
    )
    models: dict[Name, Model] = option({}, "Risk models, under names of your choice.")
    held_out: bool | None = option(
        None,
        "Detect and fit on a random half of the cases, and score the models on the other half. On "
        "by default if a model has `clusters` and there are at most 5,000 cells.",
    )
    sites: Annotated[Sites, _EmptyIfNull] = option(
        {}, "Places of concern, such as a plant, under names of your choice; or a file of them."
    )
    findings: Listing = option(Listing(), "What counts as a finding.")
    disclosure: Disclosure = option(Disclosure(), "The rule for small counts.")
    surveillance: Surveillance = option(Surveillance(), "For a prospective scan that runs daily.")
    studies: Annotated[dict[Name, Simulation], _EmptyIfNull] = option(
        {}, "Simulation studies, under names of your choice."
    )
    # The analysis of each value that has `by.settings`. `load_config` sets it.
    _variants: dict[str, "Analysis"] = PrivateAttr({})

    def for_value(self, value: str, settings_of: str | None = None) -> "Analysis":
        """Return the analysis of one value of `by`, with the `by.settings` under `settings_of`."""
        assert self.by is not None
        analysis = self._variants.get(settings_of or value, self)
        title = analysis.title if analysis.title != self.title else None
        title = title or (f"{self.title}: {value}" if self.title else f"{self.by.column}: {value}")
        by = By(column=self.by.column, values=[value])
        by._value = value
        return analysis.model_copy(update={"by": by, "title": title})

    @property
    def prospective_scans(self) -> dict[str, Method]:
        """The scans that seek ongoing clusters, by name."""
        return {k: v for k, v in self.detect.items() if getattr(v, "prospective", False)}

    @property
    def is_prospective(self) -> bool:
        """Whether a scan seeks ongoing clusters, so that the analysis has signals and a status."""
        return bool(self.prospective_scans)

    @property
    def scope(self) -> Scope:
        group = (self.by.column, self.by._value) if self.by and self.by._value else None
        return Scope(group, self.is_prospective, self.surveillance.stale_after)

    @property
    def adjusted_scans(self) -> dict[str, CountScan]:
        """The scans of counts that adjust for covariates, by name."""
        return {k: v for k, v in self.detect.items() if isinstance(v, CountScan) and v.covariates}

    @property
    def is_sample(self) -> bool:
        """Whether the data are patients, or cases and controls, and not a whole population."""
        return bool(self.patients or (self.counts and self.counts.controls))

    @property
    def inputs(self) -> dict[str, Any]:
        """The sections that the prepared data depend on, less keys that only label the report."""
        patients = self.patients and self.patients.without("time_unit")
        inputs = {"counts": self.counts, "patients": patients, "map": self.map, "merge": self.merge}
        return inputs | ({} if self.scope == ALL_ROWS else {"scope": self.scope})

    def detector_of(self, model: str, halves: bool = False) -> Method | None:
        """Return the options of the detector whose clusters a model takes, or None.

        Keys that do not affect the clusters are reset, so that changing them causes no new fit.
        """
        if (name := self.models[model].clusters) is None:
            return None
        options = self.detect[name].without("batch_size", "stability")
        return options.for_halves() if halves else options

    @field_validator("models", mode="before")
    @classmethod
    def _expand_listed_values(cls, models: Any) -> Any:
        if not isinstance(models, dict):
            return {} if models is None else models
        pairs = [pair for name, options in models.items() for pair in variants(str(name), options)]
        names = [name for name, _ in pairs]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"two models would be called {listing(sorted(repeated))}. Rename one")
        return dict(pairs)

    @model_validator(mode="after")
    def _check_sections(self) -> Self:
        if self.counts and self.patients:
            raise ValueError("`patients`: give either `patients` or `counts`, not both")
        uses_inputs = any(study.layout == "own" for study in self.studies.values())
        if not (self.counts or self.patients) and (uses_inputs or self.map or not self.studies):
            raise ValueError("`counts`: the config names no data. Add `counts`, or `patients`")
        if self.by and (self.studies or not (self.counts or self.patients)):
            raise ValueError("`by`: simulation studies cannot be run by value. Drop one of them")
        if self.surveillance != Surveillance() and not self.is_prospective:
            raise ValueError("`surveillance`: it needs a scan with `prospective: true`. Add one")
        for name, method in self.detect.items():
            if getattr(self, method.needs) is None:
                raise ValueError(
                    f"`detect.{name}`: `{method.method}` needs `{method.needs}`. Add that section"
                )
        for key in ("models", "merge", "sites"):
            if getattr(self, key) and not self.counts:
                raise ValueError(f"`{key}`: this section needs `counts`. Add them, or drop it")
        for key in ("detect", "models", "studies"):
            names = getattr(self, key)
            if len({name.casefold() for name in names}) < len(names):
                raise ValueError(f"`{key}`: two names differ only in case. Rename one")
        for name, model in self.models.items():
            if model.clusters is not None and model.clusters not in self.detect:
                raise ValueError(
                    f"`models.{name}.clusters`: there is no detector {model.clusters!r}."
                    f"{suggestion(model.clusters, self.detect)} Name one that is under `detect`"
                )
            scan = self.detect.get(model.clusters or "")
            if isinstance(scan, SummingScan) and "stability" not in scan.traits.takes:
                raise ValueError(
                    f"`models.{name}.clusters`: a risk model cannot take the clusters of a scan "
                    f"with `likelihood: {scan.likelihood}`. Name another detector"
                )
            if model.partition is not None and not (self.map and self.map.region):
                raise ValueError(f"`models.{name}.partition`: it needs regions. Set `map.region`")
        return self
