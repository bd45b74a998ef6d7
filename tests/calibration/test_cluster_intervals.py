"""How often the report's interval holds the true ratio of the cells that a scan has listed."""

from dataclasses import replace

import numpy as np
import pytest

from riskscan._config.analysis import Analysis
from riskscan._config.detectors import Gscan
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._evaluate.intervals import ratio_interval
from riskscan._findings.finding import Findings
from riskscan._findings.listing import as_tested
from riskscan._findings.questions import Scanned
from riskscan._random import stream
from riskscan._report.briefing import Briefing
from riskscan._report.contents import Contents
from riskscan._scans.counts.effect import fitted_risk
from riskscan._scans.counts.null_model import fit_totals

from helpers import calibration_scans as scans
from helpers.calibration_maps import PERIODS, SETTINGS

ROWS = ["`gscan`, none", "`gscan`, recommended", "`kulldorff`, none", "`permutation`"]
ROWS += ["`cutl`", "`exponential`", "`logrank`", "`frailty`"]
DEFAULTS = {"`gscan`, recommended": Gscan(), "`kulldorff`, none": Kulldorff()}
DEFAULTS["`permutation`"] = Kulldorff(likelihood="permutation")
SETTING, DATASETS = SETTINGS["islands"], 200


def truth(told, risk):
    """Of counts, the line's ratio with means in place of cases. Of survival, that of hazards."""
    study, cells = told.contents.data, told.cluster.cells
    if study.patients is None:
        means = SETTING.study.counts.expected
        if told.finder.options.model_dump().get("likelihood") == "permutation":
            means = np.tile(means.mean(axis=0), (PERIODS, 1))
        means = means * risk ** np.outer(np.arange(PERIODS) >= PERIODS / 2, SETTING.cluster)
        if told.finder.method == "cutl":
            return means.flat[cells].sum() / told.cluster.expected
        options, earlier = told.finder.options, told.finder.found.clusters[: told.number - 1]
        gone = [own.cells for own in earlier if own.significant and options.sequential]
        expected = study.without(np.concatenate([np.empty(0, int), *gone])).counts
        means, given = (np.where(expected.known, own, 0) for own in (means, expected.expected))
        totals = told.finder.given_totals
        expected = fit_totals(means, given, totals)
        return fitted_risk(means, expected, cells, () if options.published else totals)
    inside, raised = np.isin(study.patients.area, cells), SETTING.cluster[study.patients.area]
    return risk ** (raised[inside].mean() - raised[~inside].mean())


@pytest.mark.parametrize("planted", [(1.4, 1.8), (1.8, 2.5), (3, 5)], ids=str)
@pytest.mark.parametrize("row", ROWS)
def test_coverage(row, planted):
    options = (scans.METHODS | DEFAULTS)[row].model_copy(update={"replicates": 99})
    config, held = Analysis.model_construct(detect={"scan": options}), []
    for number in range(DATASETS):
        generator = stream(3, row, str(planted), number)
        study = scans.data(row, replace(SETTING, sd=0), generator, planted)
        found = run_detector(study, options, number)
        listed = Findings(tuple(as_tested(study, Scanned("scan", options, found))))
        for told in Briefing(Contents(config, study, {"scan": found}, findings=listed)).tolds:
            if len(told.ratio) == 3:
                true, cases = truth(told, planted[study.patients is not None]), told.cluster.cases
                usual = ratio_interval(
                    cases, cases / told.ratio[0] if cases else told.cluster.expected
                )
                held.append([lower <= true <= upper for lower, upper in (told.ratio[1:], usual)])
    wide, usual = np.mean(held, axis=0)
    missed = len(held) * (1 - wide) / DATASETS
    print(
        f"{row} {planted}: {len(held)} clusters, {wide:.0%} held, usual {usual:.0%}, {missed:.3f}"
    )
    level = 0.1 if options.method == "gscan" else 0.05  # its outlines are the least sure
    assert missed <= level + 2 * np.sqrt(level / DATASETS)
