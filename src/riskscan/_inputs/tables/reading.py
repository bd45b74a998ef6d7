"""Reading a table into records in which each case counts once and belongs to the study's areas."""

from riskscan._config.files import File
from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.notes import warn
from riskscan._inputs.table import Table
from riskscan._inputs.tables.areas import drop_excluded, with_map_ids
from riskscan._inputs.tables.layout import Layout
from riskscan._inputs.tables.recoding import drop_double_counts, recode
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.stacking import stack
from riskscan._inputs.tables.strata import unify_spellings
from riskscan._inputs.tables.totals import drop_totals


def read_records(
    table: Table,
    layout: Layout,
    file: File,
    options: CountsFile,
    atlas: Atlas | None,
    people: Records | None = None,
) -> Records:
    """Return a table's records: recoded, matched to the map, without totals or excluded areas.

    `people` holds the records of the population's file, whose totals help to find this table's.
    """
    records, recodes = stack(table, layout, file, options), {"area": options.new_ids}
    for key, name in zip(records.strata, options.strata, strict=False):
        recodes |= {key: labels} if isinstance(labels := options.recode.get(name), dict) else {}
    for key, labels in recodes.items():
        records = recode(records, key, labels)
    records = with_map_ids(unify_spellings(records), atlas, options.exclude)
    for key in (key for key in recodes if f"written {key}" in records.frame and layout.values):
        known = people.join_totals if people else {}
        records = drop_double_counts(records, key, recodes[key], known)
    records = drop_totals(records, options, atlas, people.totals if people else {})
    records = drop_excluded(records, atlas)
    for key in records.strata:
        if (empty := records.isin(key, [""])).any():
            if options.max_unplaced and layout.key == "counts" and "" not in options.unknown:
                continue  # they are set aside later
            if "" not in options.unknown or empty.all():
                raise RiskscanError(
                    f"{records.place_of(key, '')}: the value is empty. Fill it in, or list '' "
                    "under `counts.unknown` to leave such rows out."
                )
            warn(f"{records.place_of(key, '')}: left out the rows in which it is empty.")
            records = records.drop_lost(empty, "in no stratum")
    return records
