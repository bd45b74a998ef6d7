"""Each move of the joint model's background, against dense algebra.

A wrong acceptance ratio gives wrong numbers. A wrongly shaped proposal gives right ones, but so
slowly that a fit can look converged before it is.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from riskscan._errors import RiskscanError
from riskscan._models.joint import chain as chains
from riskscan._models.joint import clusters as store
from riskscan._models.joint import effects, eigenvector_moves, hyperparameters, metropolis
from riskscan._models.joint.background import arrange
from riskscan._simulate import layouts

from helpers.family_data import suited
from helpers.joint_states import FAMILIES, State
from helpers.studies import awkward_map

pytestmark = pytest.mark.usefixtures("plain_steps", "eigenvectors")
families = pytest.mark.parametrize("options", FAMILIES.values(), ids=FAMILIES)
MOVES = {
    "areas": lambda chain: effects.update_areas(chain, 0.0),
    "coefficients": lambda chain: effects.update_coefficients(chain, 0.0),
    "eigenvectors": lambda chain: eigenvector_moves.update_eigenvectors(chain, 0.0),
    "covariate": lambda chain: hyperparameters.update_covariate(chain, 0),
}


@pytest.fixture
def proposals(monkeypatch):
    """Accept every proposal, and list its log Metropolis ratio and its log proposal ratio."""
    seen, log_proposal_ratio, proposal_ratios = [], effects.log_proposal_ratio, [0.0]

    def watched(*arguments):
        proposal_ratios.append(log_proposal_ratio(*arguments))
        return proposal_ratios[-1]

    for module in (effects, hyperparameters, eigenvector_moves):
        monkeypatch.setattr(
            module, "accepts", lambda _, ratio: not seen.append((ratio, proposal_ratios[-1]))
        )
    monkeypatch.setattr(effects, "log_proposal_ratio", watched)
    return seen


def all_but_normal(options, periods=(1, 3, 0.5, 2)):
    """Return a state with so many cases that the posterior is normal, and equally strong priors."""
    study, generator = layouts.generated(12, 4, 1e7, 0.6), np.random.default_rng(1)
    expected = np.outer(periods, study.counts.expected[0])
    x = {"x": generator.normal(size=(4, 12)) + generator.normal(size=12)}
    counts = replace(study.counts, cases=expected, expected=expected, covariates=x)
    state = State(replace(study, counts=counts), 2e-4, **options)
    chains.tune(state.chain, expected.T)
    return state


def test_effects_are_placed_by_their_levels_and_not_by_their_names():
    state = State(awkward_map(5))
    renamed = [replace(effect, name=f"effect {n}") for n, effect in enumerate(state.model.effects)]
    background = arrange(replace(state.model, effects=tuple(renamed[::-1])), state.graph)[0]
    for ours, theirs in zip(background, arrange(state.model, state.graph)[0], strict=True):
        assert np.array_equal(ours, theirs)


def test_an_effect_that_the_sampler_cannot_move_is_refused():
    state = State(awkward_map(5))
    spatial, *others = state.model.effects
    shuffled = replace(spatial, level=spatial.level[:, ::-1])
    for effects_ in ((shuffled, *others), (*state.model.effects, spatial)):
        with pytest.raises(RiskscanError, match="cannot fit the effect 'spatial'"):
            arrange(replace(state.model, effects=effects_), state.graph)


@families
def test_the_rearranged_model_has_the_prior_of_the_description(options):
    state = State(awkward_map(5), **options)
    sds, order = state.chain.sds, np.arange(120).reshape(30, 4).T.ravel()
    exact = (state.model.design @ state.model.design.T).toarray() * 0.2**2
    for effect, blocks in zip(state.model.effects, state.positions.blocks, strict=True):
        block_sds, structure = sds[blocks], effect.structure
        icar, eye = np.linalg.pinv(structure.icar.toarray()), np.eye(structure.size)
        mixing = special.expit(state.chain.mixing[0])
        leroux = np.linalg.inv(mixing * structure.laplacian.toarray() + (1 - mixing) * eye)
        covariances = {"bym2": [icar, eye], "icar": [icar], "iid": [eye], "leroux": [leroux]}
        covariance = np.tensordot(block_sds**2, covariances[structure.kind], 1)
        exact += (
            effect.matrix() @ np.kron(np.eye(effect.time.shape[1]), covariance) @ effect.matrix().T
        )
    design = state.design[order]
    assert design @ np.linalg.pinv(state.precision, 1e-10) @ design.T == pytest.approx(exact)
    assert state.chain.mean == pytest.approx(state.mean)


@pytest.mark.parametrize(
    ("move", "family"),
    [(m, f) for m in MOVES for f in FAMILIES if (m, f) != ("eigenvectors", "iid")],
)
def test_a_step_is_weighed_by_the_posterior(move, family, proposals):
    state = State(awkward_map(5), **FAMILIES[family])
    before, start = state.log_posterior(), state.point
    MOVES[move](state.chain)
    chain = state.chain
    kept = chain.mean * chain.component_factor[state.background.component] * chain.factor
    assert chain.total * chain.factor == pytest.approx(kept.sum(axis=0))
    state.refresh()
    assert kept == pytest.approx(state.mean) and (state.point != start).any()
    gain = sum(ratio - proposal for ratio, proposal in proposals)
    assert gain == pytest.approx(state.log_posterior() - before, abs=1e-6)


@pytest.mark.parametrize("family", ["binomial", "negative_binomial"])
@pytest.mark.parametrize("move", [*MOVES, "proposal"])
def test_under_another_family_a_step_is_weighed_by_its_own_likelihood(move, family, proposals):
    """On a connected map, where no cell moves but those whose u is rescaled."""
    study = replace(awkward_map(5), geography=layouts.generated(30, 4, 5, 0.8).geography)
    state = State(suited(study, family), family=family)
    state.chain.tuning.curvature_ratio[0], background = (
        0,
        state.background,
    )  # so the curves stay
    before, start = state.log_posterior(), state.point
    total = background.expected / background.odds + state.mean
    if move == "proposal":
        propose(state, [3, 4], change := np.random.default_rng(0).normal(0, 0.4, (2, 4)))
        proposals.append((store.posterior_gain(state.chain, 2, 3), 0))
        metropolis.commit(state.chain, 2)
        state.chain.cluster_effect[[3, 4]] += change
    else:
        MOVES[move](state.chain)
    state.refresh()
    assert background.expected / background.odds + state.mean == pytest.approx(total)
    gain = sum(ratio - proposal for ratio, proposal in proposals)
    assert gain == pytest.approx(state.log_posterior() - before, abs=1e-6)
    assert (state.point != start).any()


@pytest.mark.parametrize("family", ["binomial", "negative_binomial"])
def test_cells_with_a_fixed_u_are_weighed_as_poisson_counts(family):
    """On a map of several components, where the curves compensate and move all other cells."""
    state, areas = State(suited(awkward_map(5), family), family=family), [3, 4, 9, 8, 20]
    background, change = state.background, np.random.default_rng(0).normal(0, 0.4, (5, 4))
    others = ~np.isin(np.arange(30), areas)

    def density():
        marginal = state.model.family.kernel(state.predictor.T.ravel(), *state.auxiliary.values)
        correction = background.cases * state.predictor - state.mean - marginal.reshape(4, 30).T
        return state.log_posterior() + correction[others].sum()

    before, expected, start = density(), background.expected.copy(), state.point
    for sign in (1, -1):
        propose(state, areas, sign * change)
        gain = store.posterior_gain(state.chain, 5, 3)
        metropolis.commit(state.chain, 5)
        state.chain.cluster_effect[areas] += sign * change
        kept = state.chain.total * state.chain.factor
        state.refresh()
        assert kept == pytest.approx(state.mean.sum(axis=0))
        assert gain == pytest.approx(density() - before, abs=1e-6)
        before = density()
    assert state.point == pytest.approx(start) and background.expected == pytest.approx(expected)


@pytest.mark.parametrize("change", [10, 40, 90])
def test_a_huge_step_of_a_binomial_is_not_accepted_through_rounding(change):
    state, gains = State(suited(awkward_map(5), "binomial"), family="binomial"), []
    for area in range(30):
        propose(state, [area], np.full((1, 4), change))
        gain = metropolis.likelihood_gain(state.chain, 1) + metropolis.family_gain(state.chain, 1)
        metropolis.release(state.chain, 1)
        before = state.log_posterior()
        state.chain.cluster_effect[area] += change
        gains.append((gain, state.log_posterior() - before))
        state.chain.cluster_effect[area] -= change
    assert all(gain == -np.inf or gain == pytest.approx(true, abs=1e-6) for gain, true in gains)
    assert np.isfinite(gains).all() == (change == 10)


@families
def test_a_rescaling_is_weighed_by_the_posterior_and_the_jacobian(options, proposals):
    state = State(awkward_map(5), **options)
    blocks = {block: [block] for block in range(len(state.chain.sds))}
    blocks |= {chains.BOTH: [0, 1]} if state.background.bym2 else {}
    for block, scaled in blocks.items():
        before, sds = state.log_posterior(), state.chain.sds.copy()
        hyperparameters.rescale(state.chain, block)
        state.refresh()
        growth = np.log(state.chain.sds / sds)
        assert np.flatnonzero(growth).tolist() == scaled
        jacobian = growth @ state.background.rank + growth[0] * (block == chains.BOTH)
        ratio, proposal = proposals[-1]
        assert ratio - proposal == pytest.approx(
            state.log_posterior() - before + jacobian, abs=1e-6
        )


@families
def test_a_new_sd_is_weighed_by_the_posterior(options, proposals):
    state = State(awkward_map(5), **options)

    def density():
        logit = state.chain.mixing[0]
        jacobian = np.log(state.chain.sds).sum() + special.log_expit([logit, -logit]).sum()
        return state.log_posterior() + jacobian

    for block in range(len(state.chain.sds)):
        before, proposals[:] = density(), []
        hyperparameters.update_sd(state.chain, block)
        assert sum(ratio for ratio, _ in proposals) == pytest.approx(density() - before, abs=1e-3)


@families
@pytest.mark.parametrize("move", [*MOVES, "rescaling"])
def test_on_a_normal_posterior_a_step_is_all_but_always_accepted(move, options, proposals):
    if move == "eigenvectors":
        options = {"spatial": "icar", "interaction": options["interaction"].replace("III", "IV")}
    state = all_but_normal(options, *[np.ones(4)] * (move == "eigenvectors"))
    chain = state.chain
    chain.tuning.step_size[:] = 0.7
    if move == "areas":  # whose steps leave out what the curves' prior says
        chain.sds[-1], state.background.prior_sd[:2] = 1, state.background.prior_sd[:2] > 0
    blocks = [chains.BOTH, 2, 3] if state.background.bym2 else range(3)  # whose prior is flat here
    for block in np.tile(blocks, 1 if move == "areas" else 3):
        state.refresh()
        if move == "rescaling":
            hyperparameters.rescale(chain, block)
        else:
            MOVES[move](chain)
    assert np.abs([ratio for ratio, _ in proposals]).max() < 0.02
    assert np.abs([proposal for _, proposal in proposals]).max() > 0.1


@pytest.mark.parametrize("move", ["coefficients", "covariate"])
def test_steps_alone_spread_as_far_as_a_normal_posterior(move):
    """Their acceptance ratio is blind to the size of their noise."""
    state, points = all_but_normal({"spatial": "iid", "interaction": "none"}), []
    state.chain.tuning.step_size[:] = 0.7
    for _ in range(2500):
        MOVES[move](state.chain)
        points.append(state.point)
    curvature = state.design.T * state.background.cases.ravel() @ state.design + state.precision
    white = np.array(points[20:]) @ np.linalg.cholesky(curvature)
    count = len(state.chain.coefficients) if move == "coefficients" else 1
    variances = np.linalg.eigvalsh(np.cov(white.T))[::-1]
    assert variances[: count + 1] == pytest.approx([1] * count + [0], abs=0.13)


def test_lerouxs_mixing_moves_along_the_ridge_of_its_quadratic_form(monkeypatch):
    state, forms = State(awkward_map(5), spatial="leroux", interaction="none"), {}
    density = hyperparameters._log_density

    def watched(chain, block, sd, logit, sums):
        forms.setdefault(logit, special.expit([logit, -logit]) @ sums / sd**2)
        return density(chain, block, sd, logit, sums)

    monkeypatch.setattr(hyperparameters, "_log_density", watched)
    monkeypatch.setattr(hyperparameters, "accepts", lambda *_: False)
    hyperparameters.update_sd(state.chain, 0)
    exact = state.point[:30] @ state.precision[:30, :30] @ state.point[:30]
    assert len(forms) > 5 and list(forms.values()) == pytest.approx([exact] * len(forms))


@pytest.mark.parametrize("family", ["bym2", "leroux", "iid"])
def test_redrawing_means_is_an_exact_draw_that_changes_no_risk(family):
    """With no interaction, these have just one variable with a mean to redraw."""
    state = State(awkward_map(5), 0.05, **FAMILIES[family] | {"interaction": "none"})
    state.chain.sds[:] = 0.4
    state.refresh()
    chain, background, mean, start = state.chain, state.background, state.mean, state.point
    points = []
    for _ in range(3000):
        effects.redraw_means(chain)
        points.append(state.point - start)
    assert state.mean == pytest.approx(mean)
    line = np.append(np.tile(background.centred == 0, 30), np.eye(len(background.prior_sd))[0] * -1)
    steps, precision = np.array(points) @ line / (line @ line), line @ state.precision @ line
    assert np.outer(steps, line) == pytest.approx(np.array(points), abs=1e-9)
    standard = (steps + line @ state.precision @ start / precision) * precision**0.5
    assert (standard.mean(), standard.std()) == pytest.approx((0, 1), abs=0.06)


def propose(state, areas, change):
    for row, area in enumerate(areas):
        metropolis.include(state.chain, row, area)
    state.chain.proposal.change[: len(areas)] = change


@families
@pytest.mark.parametrize("areas", [[7], [3, 4, 9, 8, 20], [24, 25, 26], [29]], ids=str)
def test_a_change_of_some_areas_is_weighed_by_the_posterior_and_can_be_undone(areas, options):
    state = State(awkward_map(5), **options)
    change = np.random.default_rng(0).normal(0, 0.4, (len(areas), 4))
    start = state.point
    for sign in (1, -1):
        before = state.log_posterior()
        propose(state, areas, sign * change)
        gain = store.posterior_gain(state.chain, len(areas), 3)
        metropolis.commit(state.chain, len(areas))
        state.chain.cluster_effect[areas] += sign * change
        state.refresh()
        assert gain == pytest.approx(state.log_posterior() - before, abs=1e-6)
    assert state.point == pytest.approx(start)


@families
def test_the_background_compensates_as_a_normal_posterior_would(options):
    state, areas = all_but_normal(options), [0, 1, 5, 4]
    change, count = np.zeros((12, 4)), len(state.background.block)
    change[areas] = np.random.default_rng(0).normal(0, 1e-4, (4, 4))
    weight, design, precision = state.chain.tuning.weight.ravel(), state.design, state.precision

    def best(free, change):
        columns = design[:, free]
        curvature = columns.T * weight @ columns + precision[np.ix_(free, free)]
        return -np.linalg.solve(curvature, weight * change.ravel() @ columns)

    propose(state, areas, change[areas])
    metropolis.compensate(state.chain, 4, 60)
    exact = best(np.add.outer(np.multiply(areas, count), range(count)).ravel(), change)
    assert state.chain.proposal.shift[:4].ravel() == pytest.approx(exact, abs=0.01 * np.ptp(exact))


def test_the_curves_compensate_as_a_normal_posterior_would():
    study = layouts.generated(12, 4, 50, 0.6)
    state = State(layouts.with_cases(study, study.counts.expected), **FAMILIES["leroux"])
    chain, curves, change = state.chain, state.background.curves, np.array([[0, 0.3, 0.5, 0]] * 3)
    propose(state, [0, 1, 2], change)
    metropolis.likelihood_gain(chain, 3)
    metropolis.compensate_curves(chain, 3)
    curvature = curves * chain.tuning.weight.sum(axis=0) @ curves.T + state.precision[-4:, -4:]
    gradient = curves @ (chain.tuning.weight[:3] * change).sum(axis=0)
    assert chain.proposal.coefficients == pytest.approx(-np.linalg.solve(curvature, gradient))


def test_an_unknown_cell_is_compensated_like_the_nearest_known_one_of_its_area():
    study = layouts.generated(4, 6, 5, 0)
    cases = np.ones((6, 4))
    cases[[0, 1], 0] = cases[[1, 2, 3], 1] = cases[[4, 5], 2] = np.nan
    nearest = State(layouts.with_cases(study, cases)).background.nearest_known
    assert nearest.tolist() == [
        [2, 2, 2, 3, 4, 5],
        [0, 0, 0, 4, 4, 5],
        [0, 1, 2, 3, 3, 3],
        [*range(6)],
    ]


@pytest.mark.parametrize(("limit", "step_size"), [(0.4, 0.1), (4, 1), (np.inf, 1.7)])
def test_step_sizes_adapt_until_three_steps_in_four_are_accepted(limit, step_size):
    chain, step_sizes = State(awkward_map(5)).chain, []
    for _ in range(8000):
        accepted = chain.random.random() > chain.tuning.step_size[3] / limit
        effects.adapt_step_size(chain, 3, accepted, 0.05)
        step_sizes.append(effects.draw_step_size(chain, 3))
    assert np.median(step_sizes[2000:]) == pytest.approx(step_size, rel=0.15)
    assert 0.01 < np.mean(np.array(step_sizes[2000:]) < step_size / 4) < 0.04
    assert (
        len(
            {
                at % len(chain.tuning.step_size)
                for at in (29, chains.COEFFICIENTS, chains.EIGENVECTORS)
            }
        )
        == 3
    )
    assert min(step_sizes) > 0 and (np.delete(chain.tuning.step_size, 3) == 1).all()
