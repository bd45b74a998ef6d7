"""The options of a simulation study, and the scenarios of each design."""

from itertools import product
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from riskscan._config.base import Name, Positive, Section, Texts, Whole, option
from riskscan._config.detectors import Method
from riskscan._errors import listing


class Design(NamedTuple):
    """A simulation study's scenarios, size, cost, and input and output files."""

    scenarios: list[str]
    datasets: dict[str, int]  # per scenario, by size
    block: int  # data sets that are always run together
    seconds: float  # rough run time of one data set
    sources: tuple[str, ...]  # the public data that the paper's map is made from
    files: str  # a pattern for the names of its tables and figures


_FRAILTY_GRID = [
    f"rho_{r}_alpha_{a}" for r, a in product((0, 0.2, 0.4, 0.6, 0.8), (0, 0.5, 1, 1.5, 2))
]
DESIGNS = {
    "gscan": Design(
        ["A_1H1L", "A_1H", "A_1L", "B", "C_1H1L", "C_1H", "C_1L"],
        {"quick": 5, "paper": 100},
        25,
        13.0,
        ("navarre_basque",),
        "table[345]|tableS1_(high|low)|tableS2|held_out|truth_[ABC](_1H|_1L|_1H1L)?",
    ),
    "dbsc": Design(
        [f"{surface}{scale}" for surface, scale in product("123", "ABC")],
        {"quick": 3, "paper": 100},
        5,
        3.0,
        ("navarre_basque",),
        "table2|risks_[123]",
    ),
    "cutl": Design(
        ["none", *(f"{shape}_{risk}" for shape, risk in product(("two", "river"), (1.5, 2.5, 4)))],
        {"quick": 100, "paper": 500},
        500,
        0.04,
        ("poland_counties", "poland_population", "rivers"),
        "table1|detection_(none|two|river)",
    ),
    "frailty": Design(
        [
            *(f"variance_{(1 + 10 * step) / 1000}" for step in range(11)),
            *_FRAILTY_GRID,
            *(
                f"censored_{share}_{cell}"
                for share, cell in product((10, 20, 30, 40), _FRAILTY_GRID)
            ),
        ],
        {"quick": 5, "paper": 100},
        20,
        2.5,
        ("france_departements",),
        r"false_alarms|estimates|power|censoring|truth(_censoring)?|figure\d",
    ),
    "random_shapes": Design(
        ["random", "flat", "hill", "peak", "bym2", "B"],
        {"quick": 4, "paper": 100},
        2,
        25.0,
        ("navarre_basque",),
        "clusters|risks|calibration|truth",
    ),
}
# The further real maps of `random_shapes`: their public data, and their numbers of cells.
_MAPS = {"poland": (DESIGNS["cutl"].sources, 1900), "spain": (("spain_cancer",), 19_760)}
# The keys that only some designs take.
_DESIGNS_OF_KEY = {"detect": ("gscan", "random_shapes"), "ahc_datasets": ("dbsc",)}
_DESIGNS_OF_KEY |= dict.fromkeys(("shape", "fit", "held_out", "share_null"), ("gscan",))
# Data sets that the joint model is fitted to at `size: paper`. All would take over 4 CPU hours.
_JOINT_DATASETS = {"gscan": 10, "dbsc": 10, "cutl": 25}
_DESIGNS_OF_KEY["joint_datasets"] = tuple(_JOINT_DATASETS)
_QUICK_FRAILTY = [
    *(f"variance_{variance}" for variance in (0.001, 0.051, 0.101)),
    *(f"rho_{r}_alpha_{a}" for r, a in product((0, 0.4, 0.8), (0, 1, 2))),
    *(f"censored_{share}_rho_0.4_alpha_{a}" for share, a in product((10, 40), (0, 1, 2))),
]


class Simulation(Section):
    """A simulation study: that of one of the papers, or riskscan's study of random shapes."""

    design: Literal["gscan", "dbsc", "cutl", "frailty", "random_shapes"] = Field(
        description="The study to run."
    )
    size: Literal["quick", "paper"] = option(
        "quick", "A short version that takes minutes, or the paper's full size."
    )
    datasets: Positive | None = option(None, "Data sets per scenario; by default set by `size`.")
    scenarios: Texts | None = option(None, "Run only these scenarios.", min_length=1)
    layout: Literal["paper", "generated", "own", "poland", "spain"] = option(
        "paper",
        "The map: the paper's; a generated one, which needs no download; or this config's, with "
        "its denominators. Only `random_shapes` takes `poland` and `spain`, and its `paper` is "
        "Navarre.",
    )
    replicates: Positive | None = option(None, "Number of null replicates; default the paper's.")
    detect: dict[Name, Method] | None = option(
        None,
        "For `gscan` and `random_shapes`: the detectors to compare, in place of the usual ones.",
        min_length=1,
    )
    shape: Literal["paper", "compact", "thin"] = option(
        "paper", "For `gscan`: the shape of the true clusters."
    )
    fit: bool = option(True, "For `gscan`: fit risk models too.")
    held_out: bool = option(False, "For `gscan`: compare the models by the held-out score.")
    share_null: bool = option(
        True,
        "For `gscan`: 25 data sets share the null replicates of a greedy scan without `penalty`, "
        "`adjust` or `restrict`, although their totals differ a little.",
    )
    ahc_datasets: Whole | None = option(
        None, "For `dbsc`: data sets to run AHC on; by default none if `quick`, else all."
    )
    joint_datasets: Whole | None = option(
        None,
        "For `gscan`, `dbsc` and `cutl`: data sets to fit the joint model to; by default 1 if "
        "`quick`, else 10 (`cutl`: 25), but none with `detect`, `fit: false` or `layout: own`.",
    )

    @property
    def count(self) -> int:
        """The number of data sets per scenario."""
        return self.datasets or DESIGNS[self.design].datasets[self.size]

    @property
    def sources(self) -> tuple[str, ...]:
        """The names of the public data sets that the study's map and populations come from."""
        paper = DESIGNS[self.design].sources if self.layout == "paper" else ()
        paper += ("spain_lung_cancer",) * self.with_population
        return _MAPS[self.layout][0] if self.layout in _MAPS else paper

    @property
    def with_population(self) -> bool:
        """Whether the cylindrical scan is also run on raw populations, as in the paper."""
        return (self.design, self.layout, self.detect) == ("gscan", "paper", None)

    @property
    def cells(self) -> int:
        """The number of cells of a `random_shapes` map, unless the layout is `own`."""
        return _MAPS[self.layout][1] if self.layout in _MAPS else 2120

    @property
    def ahc_count(self) -> int:
        default = self.count if self.size == "paper" else 0
        count = default if self.ahc_datasets is None else self.ahc_datasets
        return count if self.design == "dbsc" else 0

    @property
    def joint_count(self) -> int:
        if self.joint_datasets is not None:
            return self.joint_datasets
        if (
            self.design not in _JOINT_DATASETS
            or self.detect
            or not self.fit
            or self.layout == "own"
        ):
            return 0
        return _JOINT_DATASETS[self.design] if self.size == "paper" else 1

    @property
    def scenario_names(self) -> list[str]:
        """The names of the scenarios to run."""
        if self.scenarios is None and (self.design, self.size) == ("frailty", "quick"):
            return _QUICK_FRAILTY
        return [s for s in DESIGNS[self.design].scenarios if s in (self.scenarios or [s])]

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        known = DESIGNS[self.design].scenarios
        if unknown := [name for name in self.scenarios or [] if name not in known]:
            raise ValueError(f"`scenarios`: there is no {unknown[0]!r}. Use {listing(known, 14)}")
        for key, designs in _DESIGNS_OF_KEY.items():
            is_set = getattr(self, key) != type(self).model_fields[key].default
            if is_set and self.design not in designs:
                allowed = " or ".join(f"`{design}`" for design in designs)
                raise ValueError(f"`{key}`: this key is only for the design {allowed}. Drop it")
        if self.layout in _MAPS and self.design != "random_shapes":
            raise ValueError("`layout`: only `design: random_shapes` has this map. Choose another")
        for name, method in (self.detect or {}).items():
            if name == "joint" and (self.design == "random_shapes" or self.joint_count):
                raise ValueError("`detect.joint`: the joint model has this name. Choose another")
            if name == "none" or method.needs != "counts":
                raise ValueError(
                    f"`detect.{name}`: a simulation study needs a detector for counts, with a name "
                    "other than `none`. Change the method or the name"
                )
            if getattr(method, "covariates", ()):
                raise ValueError(f"`detect.{name}.covariates`: simulated data have none. Drop them")
        return self
