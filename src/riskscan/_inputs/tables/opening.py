"""Opening the files of the config's `counts` section, and reading them into records."""

from dataclasses import dataclass, replace

from riskscan._config.files import File, PopulationFile
from riskscan._config.inputs import CountsFile
from riskscan._config.service import Scope
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.groups import cases_of_group, shared_by_groups
from riskscan._inputs.notes import collected
from riskscan._inputs.table import Table
from riskscan._inputs.tables import outcomes, satscan, unplaced
from riskscan._inputs.tables.areas import area_positions
from riskscan._inputs.tables.case_rows import reported_by
from riskscan._inputs.tables.layout import Layout, as_list
from riskscan._inputs.tables.population_file import open_population
from riskscan._inputs.tables.reading import read_records
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.stacking import NOT_SELECTED
from riskscan._inputs.tables.time import assign_periods
from riskscan._inputs.tables.whole_file import WholeFile, off_map


def with_implied_keys(options: CountsFile, scope: Scope) -> CountsFile:
    """Return the keys with those that follow from the format, or from the kind of analysis."""
    if options.is_satscan:
        options = satscan.with_defaults(options)
    elif options.is_list:
        options = options.model_copy(update={"absent": "zero"})
    if options.category:
        options = options.model_copy(update={"strata": [options.category]})
    if scope.prospective and options.max_unplaced is None:
        options = options.model_copy(update={"max_unplaced": unplaced.USUAL_SHARE})
    return options


@dataclass(frozen=True, eq=False)
class CaseFile:
    """The table of cases, before any of its rows is selected."""

    table: Table
    layout: Layout
    # In SaTScan's format these are opened with the cases, since their columns explain each other.
    population: tuple[Table, Layout] | None = None
    controls: Table | None = None

    @classmethod
    def open(
        cls, options: CountsFile, atlas: Atlas | None, table: Table | None, scope: Scope
    ) -> "CaseFile":
        """Return the opened file, or the `table` that is in memory in its place."""
        if options.is_satscan:
            cases, population, controls = satscan.read_satscan(options)
            file = cls(*cases, population, controls)
        else:
            layout, ids = _layout_of(options), atlas.ids if atlas and options.area else ()
            others = [options.value, options.weight, options.id, scope.group and scope.group[0]]
            headers = [*layout.headers, *_category_columns(options), *filter(None, others)]
            file = cls(table or read_table(options, "counts", headers, ids), layout)
        if scope.reported is None:
            return file
        return replace(file, table=reported_by(file.table, options, *scope.reported))

    def whole(self, options: CountsFile, atlas: Atlas | None) -> WholeFile | None:
        return WholeFile.of(self.table, self.layout, atlas, options)

    def records(
        self, options: CountsFile, atlas: Atlas | None, population: Table | None, scope: Scope
    ) -> tuple[Records, Records | None]:
        """Return the records of the cases, and those of the population if it has a separate file.

        `population` may hold that file's table.
        """
        selected, people = cases_of_group(options, self.table, "counts", scope), None
        if self.population and isinstance(options.population, PopulationFile):
            file = shared_by_groups(options.population, self.population[0], scope.group)
            people = read_records(*self.population, file, selected, atlas)
        elif isinstance(options.population, PopulationFile):
            opened = open_population(selected, atlas, population, scope.group)
            people = read_records(*opened, selected, atlas)

        def read(layout: Layout, table: Table = self.table) -> Records:
            records = read_records(table, layout, selected, selected, atlas, people)
            others = records.left_out.get(NOT_SELECTED, 0) * bool(scope.group)
            return records.with_left_out(NOT_SELECTED, -others)  # other values are not left out

        if columns := _category_columns(options):
            return outcomes.read_category_columns(read, self.layout, columns), people
        records = read(self.layout)
        if self.controls is not None:
            others = read(self.layout, self.controls)
            if options.max_unplaced:
                others = others.rows(~off_map(others, atlas))
            elif atlas is not None:  # checked apart, so that an error names the control file
                area_positions(others, atlas)
            with collected():
                assign_periods(others, satscan.with_period_unit(options, others))
            records = outcomes.with_controls(records, others)
        return records, people


def _category_columns(options: CountsFile) -> list[str]:
    return [] if options.category else options.categories


def _layout_of(options: CountsFile) -> Layout:
    named = {"cases": options.cases, "expected": options.expected}
    if not isinstance(options.population, PopulationFile):
        named["population"] = options.population
    if not (options.category or isinstance(options.controls, File)):
        named["controls"] = options.controls
    values = {role: columns for role, columns in named.items() if columns is not None}
    period, strata_key = as_list(options.period), "category" if options.category else "strata"
    return Layout("counts", options.area, period, options.strata, values, strata_key)
