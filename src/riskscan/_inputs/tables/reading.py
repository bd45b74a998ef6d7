"""From a table to records that each count once: no totals, and nothing outside the study."""

from riskscan._config.inputs import CountsFile, File
from riskscan._errors import RiskscanError
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.notes import warn
from riskscan._inputs.table import Table
from riskscan._inputs.tables.areas import drop_excluded, with_map_ids
from riskscan._inputs.tables.layout import Layout
from riskscan._inputs.tables.recoding import counted_once, recode
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.stacking import stack
from riskscan._inputs.tables.strata import one_spelling
from riskscan._inputs.tables.totals import drop_totals


def read_records(
    table: Table,
    layout: Layout,
    file: File,
    options: CountsFile,
    atlas: Atlas | None,
    people: Records | None = None,
) -> Records:
    """Some totals may be known from the file of the `people`."""
    records, new = stack(table, layout, file, options), {"area": options.new_ids}
    for key, name in zip(records.strata, options.strata, strict=False):
        new |= {key: labels} if isinstance(labels := options.recode.get(name), dict) else {}
    for key, labels in new.items():
        records = recode(records, key, labels)
    records = with_map_ids(one_spelling(records), atlas, options.exclude)
    for key in (key for key in new if f"written {key}" in records.frame and layout.values):
        records = counted_once(records, key, new[key], people.restated if people else {})
    records = drop_totals(records, options, atlas, people.totals if people else {})
    records = drop_excluded(records, atlas)
    for key in records.strata:
        if (empty := records.holding(key, [""])).any():
            if "" not in options.unknown or empty.all():
                raise RiskscanError(
                    f"{records.place_of(key, '')}: the value is empty. Fill it in, or list '' "
                    "under `counts.unknown` to leave such rows out."
                )
            warn(f"{records.place_of(key, '')}: left out the rows in which it is empty.")
            records = records.losing(empty, "in no stratum")
    return records
