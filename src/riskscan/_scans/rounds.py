"""Runs a scan, in one round or in several.

Each round of a sequential scan (Zhang, Assunção and Kulldorff 2010) removes the most likely
cluster, and the next round tests the remaining cells.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskscan._config.detector_kinds import Rounds
from riskscan._errors import Note, plural
from riskscan._results import Cluster, Clustering
from riskscan._scans.assembly import assemble
from riskscan._scans.counts.cells import OfCounts
from riskscan._scans.counts.dispersion import dispersion_in_words
from riskscan._scans.opposites import mirror_source, persistent
from riskscan._scans.replicates import needed_statistics
from riskscan._scans.scan import Scan
from riskscan._types import Floats, Ints, StudyData

_CLEAR_MARGIN = 1.25  # times the largest null statistic; a cluster above it needs no new null
_ONE_BY_ONE = 5  # rounds; later ones may take several clusters, or a large map would need hundreds
_SEQUENTIAL_NOTE = Note(
    "Each cluster was sought and tested with the earlier ones removed; its expected count refers "
    "to the cells that were left."
)


class Round(NamedTuple):
    scan: Scan
    null: Floats
    clusters: list[Cluster]
    unsought: int = 0  # clusters of the direction not sought, removed but not listed


def detect(
    scan: Scan, null: Floats, threads: int, ahead: Mapping[str, Floats] | None = None
) -> Clustering:
    """Run the scan, in rounds if it is sequential, and return its clusters, tables and notes.

    `null` has the first round's replicates, and `ahead` any that `replicates_ahead` returned.
    """

    def replicates(later: Scan) -> Floats:
        stored = (ahead or {}).get(_round_key(later))
        return needed_statistics(later, range(len(null)), threads) if stored is None else stored

    if sequential := getattr(scan.options, "sequential", False):
        rounds = list(_in_sequence(scan, null, replicates, threads))
    else:
        rounds = [Round(scan, null, list(scan.tested(null, threads)))]
    clusters = [
        replace(cluster, extra=cluster.extra | {"round": number}) if sequential else cluster
        for number, result in enumerate(rounds, 1)
        for cluster in result.clusters
    ]
    tables, notes = _tables(rounds), [_SEQUENTIAL_NOTE] * bool(sequential) + scan.notes(clusters)
    if unsought := sum(result.unsought for result in rounds):
        text = f"The scan set aside {plural(unsought, 'cluster')} of the other direction, which"
        text += f" made the rest of the map look {scan.options.directions[0]}."
        notes.append(Note(f"{text} See `direction: both`."))
    if "membership" in scan.options.tables:
        tables["membership"] = _membership(scan.study, clusters)
    if "dispersion" in tables:
        notes.append(Note(dispersion_in_words(tables["dispersion"])))
    covariates = tuple(getattr(scan.options, "covariates", ()))
    return Clustering(tuple(clusters), tables, tuple(notes), covariates=covariates)


def replicates_ahead(
    scan: Scan, null: Floats, replicates: range, threads: int
) -> dict[str, Floats]:
    """Return a batch of replicates for each later round that is likely to come, by its key.

    The cells that a round scans depend on the earlier tests, and so on all their replicates. Here
    the first round's replicates stand in for those, so that no batch waits for another. A wrong
    guess costs only time: `detect` uses replicates only for the cells that they were drawn for.
    """
    guess, batches = null[~np.isnan(null).any(axis=1)], {}

    def record(later: Scan) -> Floats:
        batches[_round_key(later)] = needed_statistics(later, replicates, threads)
        return guess

    for _ in _in_sequence(scan, guess, record, threads):
        pass
    return batches


def _round_key(scan: Scan) -> str:
    """Return a key that identifies a later round by its seed stream and its remaining cells."""
    digest = hashlib.sha256(np.isnan(scan.study.counts.cases).tobytes())
    return f"{scan.stream_name[-1]}-{digest.hexdigest()[:16]}"


def _in_sequence(
    scan: Scan, null: Floats, replicates: Callable[[Scan], Floats], threads: int
) -> Iterator[Round]:
    options, listed = scan.options, list[Cluster]()
    limits = getattr(options, "sequential", None)
    limits = limits if isinstance(limits, Rounds) else Rounds()
    removed: Ints = np.empty(0, int)
    for number in count(1):
        if number > 1 and not _can_reuse_null(scan, null, threads):
            null = replicates(scan)
        others = (_without_cells(cluster, removed) for cluster in scan.tested(null, threads))
        best = next(others, None)
        if best is None or best.p_value > (limits.max_p or options.alpha):
            break
        several = number > _ONE_BY_ONE and limits == Rounds()
        chosen = _clusters_to_remove(scan, best, others, null, several, threads)
        chosen = [_without_cells(cluster, removed) for cluster in chosen]
        sought = [c for c in chosen if c.direction in ("mixed", *options.directions)]
        yield Round(scan, null, sought, len(chosen) - len(sought))
        listed += chosen
        removed = np.concatenate([removed, *map(scan.likelihood.cells_to_remove, chosen)])
        if number == limits.max_rounds or not (rest := scan.study.without(removed)).counts.total:
            return
        scan = replace(assemble(rest, options, scan.seed), stream_name=("sequential", len(listed)))
    # The last round lists the best remaining cluster, and the best of any direction not yet seen.
    last = [] if best is None else [best]
    for cluster in others:
        if all(cluster.direction != other.direction for other in listed + last):
            last.append(cluster)
    yield Round(scan, null, last)


def _clusters_to_remove(
    scan: Scan, best: Cluster, others: Iterator[Cluster], null: Floats, several: bool, threads: int
) -> list[Cluster]:
    """Return the clusters that a round of a sequential scan removes."""
    if not best.significant:
        return [best]
    chosen = scan.likelihood.resolve_mirrors(best, others)
    if getattr(scan.options, "published", True) or len(chosen) > 1 or chosen[0] is not best:
        return chosen
    if cause := mirror_source(scan, best, null, threads):
        return [cause]
    several &= "space" not in getattr(scan.options, "adjust", ())  # mirror images then lie in time
    return [best, *persistent(scan, best, others, null)] if several else [best]


def _can_reuse_null(scan: Scan, earlier: Floats, threads: int) -> bool:
    """Return whether an earlier round's replicates suffice, since new ones would be lower."""
    if not (scan.likelihood.reuses_null and scan.options.p_value == "monte_carlo" and len(earlier)):
        return False
    best = next(scan.tested(earlier, threads), None)
    if best is not None and getattr(scan.options, "shares_replicates", False):
        return bool(best.significant)
    return best is not None and best.statistic > _CLEAR_MARGIN * earlier.max()


def _without_cells(cluster: Cluster, removed: Ints) -> Cluster:
    tested = None if cluster.tested_cells is None else np.setdiff1d(cluster.tested_cells, removed)
    p = cluster.probabilities
    p = None if p is None else p[~p.index.isin(removed)]
    cells = np.setdiff1d(cluster.cells, removed)
    return replace(cluster, cells=cells, tested_cells=tested, probabilities=p)


def _membership(study: StudyData, clusters: list[Cluster]) -> pd.DataFrame:
    """Return each cell's probability of lying in a significant cluster, if that cluster is real."""
    columns = {side: np.zeros(study.counts.cases.size) for side in ("p_high", "p_low")}
    for cluster in clusters:
        if cluster.significant and (by_cell := cluster.probabilities) is not None:
            side = columns["p_low" if cluster.direction == "low" else "p_high"]
            np.maximum.at(side, by_cell.index.to_numpy(), by_cell.to_numpy())
    return study.cell_table().assign(**columns)


def _tables(rounds: list[Round]) -> dict[str, pd.DataFrame]:
    """Return the joined tables of all rounds, with the clusters numbered consecutively.

    The null statistics of the second round are in the columns `high_2` and `low_2`, and so on.
    """
    nulls, parts, before = [], defaultdict(list), 0
    for number, (scan, null, clusters, _) in enumerate(rounds, 1):
        if dispersion := scan.likelihood.dispersion():
            parts["dispersion"].append(pd.DataFrame([{"round": number, **dispersion}]))
        for table in scan.test.tables(scan.candidates(1), null).values():
            nulls.append(table.set_index("replicate").add_suffix(f"_{number}" * (number > 1)))
        if clusters or number == 1:
            first, later = rounds[0].scan.likelihood, scan.likelihood
            tables = later.tables(clusters)
            if number > 1 and "course" in tables:  # a time course includes removed cells too
                assert isinstance(first, OfCounts) and isinstance(later, OfCounts)
                tables["course"] = first.course(clusters, first.extend_expected(later))
            for name, table in tables.items():
                renumbered = table.assign(cluster=table["cluster"] + before) if before else table
                parts[name].append(renumbered)
        before += len(clusters)
    tables = {"null": pd.concat(nulls, axis=1).reset_index()} if nulls else {}
    return tables | {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
