"""The plan of a run with `by`: one plan for each value, and an overview of them all."""

import json
import operator
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any

from riskscan._config.analysis import Analysis
from riskscan._config.base import digest
from riskscan._config.service import folder_name
from riskscan._errors import OUT_OF_MEMORY, RiskscanError
from riskscan._inputs import inspection
from riskscan._workflow.layout import OUTCOME, OVERVIEW_FILES, RATIOS, VALUES
from riskscan._workflow.plan import Plan

# The process that leads a run hands the values to a cluster's jobs, so that none reads the file.
_KNOWN_VALUES = "RISKSCAN_VALUES"


class Groups(Plan):
    """Its own results are the overview. Those of each value lie in `by/NAME`."""

    is_overview = True

    @cached_property
    def inspected(self) -> dict[str, Any]:
        inspection.refuse_incomplete(self.config)
        return self._call(inspection.read_values, self.config, self.checksums)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self.inspected

    @cached_property
    def parts(self) -> dict[str, Plan]:
        key = digest(self.data, self.config.by)
        stated, values = json.loads(os.environ.get(_KNOWN_VALUES, "[null, null]"))
        if stated != key:
            values = self.summary["values"]
            os.environ[_KNOWN_VALUES] = json.dumps([key, values])
        plans = {}
        for value, settings in values.items():
            folder = self.folder / VALUES / folder_name(value)
            config = self.config.for_value(value, settings)
            config = config.model_copy(update={"results": folder.as_posix()})
            same_files = inspection.input_files(config) == inspection.input_files(self.config)
            plans[folder.name] = Plan(config, self.checksums if same_files else None, self._call)
        return plans

    @property
    def compares(self) -> bool:
        """Whether several values have models, so that the overview gives their ratios."""
        return sum(bool(plan.config.models) for plan in self.parts.values()) > 1

    def check(self, threads: int = 1, anew: bool = False) -> None:
        """Check each value's data and options, and keep its error if they do not suit."""

        def check(plan: Plan) -> None:
            try:
                plan.check(anew=anew)
            except RiskscanError as error:
                plan.error = str(error)
            except (RuntimeError, MemoryError) as error:  # from the worker that read its data
                cause = str(error).strip().rpartition("\n")[2] or OUT_OF_MEMORY
                plan.error = f"reading the data failed: {cause}"

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(check, self.parts.values()))

    def results(self) -> list[Path]:
        return [plan.folder / OUTCOME for plan in self.parts.values() if not plan.error]

    def final_outputs(self) -> list[Path]:
        return [self.folder / file for file in OVERVIEW_FILES + [RATIOS] * self.compares]


def plan_run(config: Analysis, call: Callable[..., Any] = operator.call) -> Plan:
    """Return the plan of a whole run, with or without `by`."""
    return (Groups if config.by else Plan)(config, call=call)
