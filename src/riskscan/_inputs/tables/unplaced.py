"""Setting aside the rows whose area, date or stratum cannot be used, up to a share of the cases."""

import numpy as np
import pandas as pd
from scipy import special

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.time import OUTSIDE
from riskscan._inputs.tables.whole_file import WholeFile, off_map

USUAL_SHARE = 0.05  # the default of `max_unplaced` with a prospective scan
_RECENT_DAYS = 7
_BY_CHANCE = 0.001  # a rare value's share counts against it only if chance hardly explains it
_REASONS = {
    "period": "with no readable date",
    "area": "in no area of the map",
    "stratum": "in no stratum",
}


def set_aside(
    records: Records, whole: WholeFile, atlas: Atlas | None, options: CountsFile
) -> tuple[Records, pd.DataFrame]:
    """Return the records that can be placed, and the reason and value of the others by line.

    A row from before or after the study needs no area. With no `max_unplaced`, any other row that
    cannot be placed stays, for a later step to refuse.
    """
    faults = {"area": off_map(records, atlas)}
    faults |= {key: records.isin(key, [""]) for key in records.strata}
    faulty, nothing = np.any([*faults.values()], axis=0), pd.DataFrame(columns=["reason", "value"])
    if not options.max_unplaced:
        if options.is_list and faulty.any():
            records = records.without(faulty & whole.outside(records), OUTSIDE)
        return records, nothing
    outside, undated = whole.outside(records), records.isin("period", whole.undated)
    rows, lost = [nothing], undated | (faulty & ~outside)
    if lost.any():
        _judge(records, whole, options, undated, lost & ~undated, ~undated & ~outside)
    faults = {"period": undated} | faults
    kept, left = records.without(faulty & outside, OUTSIDE), ~(faulty & outside)
    for key, flags in faults.items():
        reason, labels = _REASONS[key.rstrip("0123456789")], records.frame[key][flags & left]
        rows.append(pd.DataFrame({"reason": reason, "value": labels.astype(object)}))
        kept, left = kept.drop_lost(flags[left], reason), left & ~flags
    table = pd.concat(rows)
    return kept, table[~table.index.duplicated()].sort_index()


def _judge(
    records: Records,
    whole: WholeFile,
    options: CountsFile,
    undated: np.ndarray,
    strays: np.ndarray,
    in_study: np.ndarray,
) -> None:
    """Say how many cases are set aside, or raise an error if they exceed `max_unplaced`.

    Undated rows may be from any time, so they are a share of all rows, and not of the study's.
    """
    limit, counted = options.max_unplaced or 0, "cases" in records.frame and not options.cumulative
    weight = records.frame["cases"].fillna(0).to_numpy() if counted else np.ones(len(strays))
    noun, lost, total = "case" if counted else "row", undated | strays, weight[in_study].sum()
    share = weight[undated].sum() / (weight.sum() or 1) + weight[strays].sum() / (total or 1)
    share, amount = min(share, 1), plural(weight[lost].sum(), noun)
    if share > limit + 1e-9:
        # A few rows are a large share of a rare disease, so the whole file may speak for it.
        size = round(total) or round(weight.sum())
        chance = special.bdtrc(max(round(share * size) - 1, 0), size, limit)
        selected = len(whole.records.frame) > len(records.frame)
        if not (selected and whole.unplaced_share <= limit and chance > _BY_CHANCE):
            key = "period" if weight[undated].sum() > weight[strays].sum() else "area"
            raise _too_many(records.rows(undated if key == "period" else strays), key, share, limit)
    file = records.table.file
    inform(f"{file}: set aside {amount} that cannot be placed, as `data/set_aside.csv` lists.")
    if whole.timeline:  # only those of the last days could hide a signal
        ends = whole.ends(records)
        recent = in_study & (ends > (whole.timeline.end or ends.max()) - _RECENT_DAYS)
        if weight[recent & strays].sum() > USUAL_SHARE * weight[recent].sum():
            text = f"over {USUAL_SHARE:.0%} of the last week's cases cannot be placed, and were set"
            warn(f"{file}: {text} aside. `data/set_aside.csv` lists their rows.")


def _too_many(lost: Records, key: str, share: float, limit: float) -> RiskscanError:
    strata = [name for name in lost.strata if lost.isin(name, [""]).all()]
    key = strata[0] if strata and key == "area" else key
    cures = {
        "period": "Correct the dates or `counts.date_format`",
        "area": "Correct the ids or `map.area`, list ids to leave out under `counts.exclude`",
    }
    return RiskscanError(
        f"{lost.place_of(key, lost.present(key)[0])}: {share:.1%} of the cases cannot be placed, "
        f"which is above the limit of {100 * limit:g}%. Their rows have "
        f"{listing(lost.present(key), 5)}. {cures.get(key, 'Fill them in')}, or raise "
        "`counts.max_unplaced`."
    )
