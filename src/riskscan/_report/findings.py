"""The findings in plain words."""

from collections.abc import Iterator

import numpy as np

from riskscan._config.detector_kinds import Tested
from riskscan._config.models import SPLITS
from riskscan._errors import Note, plural
from riskscan._evaluate.held_out import GAINS, verdict
from riskscan._report.contents import Contents
from riskscan._report.sentences import place, sentence
from riskscan._report.tables import number, percent

_TOLD = 3  # clusters of a detector, and models, that get a sentence each
_TOLD_FOUND = 8  # clusters of a model


def findings(contents: Contents) -> list[Note]:
    notes = [Note(f"Not in this report: {failure}", warning=True) for failure in contents.failures]
    if contents.study is not None:
        notes += [
            *(note for note in contents.study.notes if note.warning),
            _data(contents),
            *_found(contents),
            *_detectors(contents),
            *_models(contents),
            *_verdicts(contents),
        ]
    for name, result in [*contents.detections.items(), *contents.fits.items()]:
        notes += [Note(f"{name}: {note.text}", True) for note in result.notes if note.warning]  # type: ignore[attr-defined]
    for name, blocks in contents.studies.items():
        notes.append(Note(f"Study {name}: {blocks[0].text}"))
    return notes


def _data(contents: Contents) -> Note:
    study = contents.data
    areas, periods, cases = (
        plural(len(study.geography.ids), "area"),
        study.counts.periods,
        np.nansum(study.counts.cases),
    )
    if study.patients is not None:
        patients = plural(len(study.patients.time), "patient")
        return Note(f"The data hold {patients} with {plural(cases, 'event')}, in {areas}.")
    span = (
        f" over {len(periods)} periods, {periods[0]} to {periods[-1]}" if len(periods) > 1 else ""
    )
    return Note(f"The data hold {plural(cases, 'case')} in {areas}{span}.")


def _found(contents: Contents) -> Iterator[Note]:
    for name, fit in contents.finders.items():
        found, least = list(contents.found_cells(name)), contents.config.models[name].smallest_risk
        doubt = "" if fit.criteria["converged"][0] else " Its chains did not converge: see below."
        if not found:
            yield Note(
                f"Model {name} found no cluster with a risk above {least:g} or below "
                f"{1 / least:.2g} times that of its surroundings. The highest probability that a "
                f"cell lies in one is {percent(fit.cells['leaning'].abs().max())}. Gradual and "
                "scattered differences, which a scan may take for clusters, are in its risks."
                f"{doubt}"
            )
            continue
        high = sum(row.direction == "high" for row, _ in found)
        told = [
            f"Cluster {row.cluster} (probability {percent(row.probability)}) has {row.direction} "
            f"risk in {place(contents, cells)}: {row.risk:.2f} times that of its surroundings "
            f"(95% interval {row.lower:.2f} to {row.upper:.2f}), with {plural(row.cases, 'case')} "
            f"where {number(row.expected)} were expected."
            for row, cells in found[:_TOLD_FOUND]
        ]
        told += _untold(len(found) - len(told))
        count = f"{plural(len(found), 'cluster')}, {high} high and {len(found) - high} low"
        yield Note("\n  - ".join([f"Model {name} found {count}.{doubt}", *told]))


def _untold(clusters: int) -> list[str]:
    return [f"The table of clusters has {clusters} more."] if clusters else []


def _detectors(contents: Contents) -> Iterator[Note]:
    for name, detection in contents.detections.items():
        options, kept = contents.config.detect[name], detection.kept()
        title = contents.title(name)
        if detection.partition:
            yield Note(
                f"{title} divides the map into {plural(len(kept), 'cluster')}, with no test."
            )
        elif kept:
            high = sum(cluster.direction == "high" for cluster in kept.values())
            told = [sentence(contents, detection, order) for order in list(kept)[:_TOLD]]
            told += _untold(len(kept) - len(told))
            found = plural(len(kept), "significant cluster")
            if detection.clusters[0].direction != "mixed":
                found += f", {high} high and {len(kept) - high} low"
            yield Note("\n  - ".join([f"{title} found {found}.", *told]))
        elif detection.clusters and detection.clusters[0].significant is None:
            text = f"{title} tested nothing. This is its most likely cluster, which may be chance."
            yield Note(f"{text}\n  - {sentence(contents, detection, 1)}")
        else:
            least = [f"The smallest p-value is {c.p_value:.2g}." for c in detection.clusters[:1]]
            level = f" at the {options.alpha:g} level" if isinstance(options, Tested) else ""
            yield Note(" ".join([f"{title} found no significant cluster{level}.", *least]))


def _models(contents: Contents) -> Iterator[Note]:
    for name, fit in list(contents.fits.items())[:_TOLD]:
        risk, exceed = fit.risks["risk"], fit.risks["p_exceed"]
        yield Note(
            f"Model {name} puts risks between {risk.min():.2f} and {risk.max():.2f} "
            "times the expected. "
            f"Of {plural(len(risk), 'cell')}, {(exceed >= 0.95).sum():,} are above 1 and "
            f"{(exceed <= 0.05).sum():,} below, each with a probability of 95% or more."
        )


def _verdicts(contents: Contents) -> Iterator[Note]:
    """Each model with clusters against its own twin without them."""
    fits = {k: fit for k, fit in contents.fits.items() if contents.config.models[k].has_clusters}
    for name, fit in fits.items():
        if fit.held_out is None:
            yield Note(
                "Whether the clusters help was not tested. DIC, WAIC and the log score favour "
                "clusters that were found in the same counts, even false ones. "
                "Set `held_out: true`."
            )
            return
        answer, gain, error = verdict(fit.held_out)
        how = (
            f"Built on a random half of the cases, {name} predicts the other half "
            f"{'better' if gain > 0 else 'worse'} than the same model without clusters, by "
            f"{abs(gain):.1f} (standard error {error:.1f}, over {SPLITS} splits)."
        )
        if not fit.held_out[GAINS].any(axis=None):
            how = f"In {SPLITS} random halves of the cases, no cluster of {name} is significant."
        yield Note(f"Do the clusters help? {answer}. {how}")
