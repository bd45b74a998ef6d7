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
from riskscan._findings.questions import DetectorRun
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


def truth(line, risk):
    """Return a reported cluster's true ratio: of mean counts, or of hazards for survival."""
    study, cells = line.contents.data, line.cluster.cells
    if study.patients is None:
        means = SETTING.study.counts.expected
        if line.finder.options.model_dump().get("likelihood") == "permutation":
            means = np.tile(means.mean(axis=0), (PERIODS, 1))
        means = means * risk ** np.outer(np.arange(PERIODS) >= PERIODS / 2, SETTING.cluster)
        if line.finder.method == "cutl":
            return means.flat[cells].sum() / line.cluster.expected
        options, earlier = line.finder.options, line.finder.found.clusters[: line.number - 1]
        removed = [c.cells for c in earlier if c.significant and options.sequential]
        expected = study.without(np.concatenate([np.empty(0, int), *removed])).counts
        means, baseline = (np.where(expected.known, x, 0) for x in (means, expected.expected))
        totals = line.finder.conditioned_margins
        expected = fit_totals(means, baseline, totals)
        return fitted_risk(means, expected, cells, () if options.published else totals)
    inside, raised = np.isin(study.patients.area, cells), SETTING.cluster[study.patients.area]
    return risk ** (raised[inside].mean() - raised[~inside].mean())


@pytest.mark.parametrize("planted", [(1.4, 1.8), (1.8, 2.5), (3, 5)], ids=str)
@pytest.mark.parametrize("row", ROWS)
def test_coverage(row, planted):
    options = (scans.METHODS | DEFAULTS)[row].model_copy(update={"replicates": 99})
    config, covered = Analysis.model_construct(detect={"scan": options}), []
    for number in range(DATASETS):
        generator = stream(3, row, str(planted), number)
        study = scans.data(row, replace(SETTING, sd=0), generator, planted)
        result = run_detector(study, options, number)
        listed = Findings(tuple(as_tested(study, DetectorRun("scan", options, result))))
        for line in Briefing(
            Contents(config, study, {"scan": result}, findings=listed)
        ).descriptions:
            if len(line.ratio) == 3:
                true, cases = truth(line, planted[study.patients is not None]), line.cluster.cases
                usual = ratio_interval(
                    cases, cases / line.ratio[0] if cases else line.cluster.expected
                )
                covered.append([lower <= true <= upper for lower, upper in (line.ratio[1:], usual)])
    adjusted, usual = np.mean(covered, axis=0)
    missed = len(covered) * (1 - adjusted) / DATASETS
    print(
        f"{row} {planted}: {len(covered)} clusters, "
        f"{adjusted:.0%} held, usual {usual:.0%}, {missed:.3f}"
    )
    level = 0.1 if options.method == "gscan" else 0.05  # its outlines are the least certain
    assert missed <= level + 2 * np.sqrt(level / DATASETS)
