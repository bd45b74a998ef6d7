"""Test the integration over hyperparameters on densities whose integrals are known."""

import numpy as np
import pytest
from scipy import special, stats

from riskscan._models.hyperparameters import Mixing, StandardDeviation
from riskscan._models.laplace.hyperparameters import _newton, integrate, resample


def integrated(log_density, names, seed=0):
    """Return the `Integration` of a log density, and the number of its evaluations."""
    calls = []

    def counted(theta):
        calls.append(theta)
        return log_density(theta)

    parameters = [Mixing(name) if name == "mixing" else StandardDeviation(name) for name in names]
    return integrate(counted, counted, parameters, np.random.default_rng(seed)), len(calls)


def normal(size, scale):
    sds, correlation = (
        scale * np.linspace(0.5, 1.5, size),
        0.6 ** np.abs(np.subtract.outer(*[range(size)] * 2)),
    )
    return stats.multivariate_normal(np.linspace(-4, 0, size), correlation * np.outer(sds, sds))


@pytest.mark.parametrize("scale", [0.03, 0.5])
@pytest.mark.parametrize("size", [1, 2, 4])
def test_a_normal_density_is_recovered_from_few_points(size, scale):
    exact = normal(size, scale)
    mode, top, covariance = _newton(
        lambda points: np.atleast_1d([exact.logpdf(at) for at in points]),
        exact.logpdf,
        np.full(size, -2.0),
        np.full(size, 4.0),
    )
    assert mode == pytest.approx(exact.mean, abs=1e-6) and covariance == pytest.approx(exact.cov)
    assert top == pytest.approx(exact.logpdf(exact.mean))
    result, calls = integrated(exact.logpdf, ["sd"] * size)
    white = (result.cloud - exact.mean) @ np.linalg.cholesky(np.linalg.inv(exact.cov))
    assert result.cloud_weights @ white == pytest.approx(0, abs=0.02)
    assert white.T * result.cloud_weights @ white == pytest.approx(np.eye(size), abs=0.05)
    assert result.log_evidence == pytest.approx(0, abs=0.02) and not result.problems
    assert len(result.points) == {1: 16, 2: 32, 4: 64}[size] < 1.1 / (result.weights**2).sum()
    assert calls < 60 * size


def test_a_skewed_correlated_density_is_recovered():
    def log_density(theta):
        gamma = stats.loggamma.logpdf(theta[0] + 3, 1.5)
        share = (
            stats.beta.logpdf(special.expit(theta[2]), 3, 2)
            + special.log_expit([theta[2], -theta[2]]).sum()
        )
        return 7.0 + gamma + share + stats.norm.logpdf(theta[1], -2 + special.expit(theta[2]), 0.2)

    result = integrated(log_density, ["sd_a", "sd_b", "mixing"])[0]
    assert result.log_evidence == pytest.approx(7.0, abs=0.03)
    for points, weights, tolerance in (
        (result.points, result.weights, 0.06),
        (result.cloud, result.cloud_weights, 0.02),
    ):
        natural = np.column_stack([points[:, :2], special.expit(points[:, 2])])
        assert weights @ natural == pytest.approx(
            [special.digamma(1.5) - 3, -1.4, 0.6], abs=tolerance
        )
    assert not result.problems


def test_points_that_are_chosen_again_cover_the_whole_posterior():
    """On a curved ridge, the weights of the first points are too uneven."""

    def log_density(theta):
        return stats.norm.logpdf(theta, [-3, -3 + 0.25 * (theta[0] + 3) ** 2], [1, 0.25]).sum()

    again = 0
    for seed in range(10):
        result = integrated(log_density, ["sd_a", "sd_b"], seed)[0]
        mean = result.cloud_weights @ result.cloud
        sd = np.sqrt(result.cloud_weights @ (result.cloud - mean) ** 2)
        assert (np.abs(result.weights @ result.points - mean) < 0.25 * sd).all()
        assert 1 / (result.weights**2).sum() > 0.6 * 32 and not result.problems
        again += not np.allclose(result.points, result.cloud[:32])
    assert again


def test_a_density_that_drops_off_a_cliff():
    result = integrated(lambda at: stats.loggamma.logpdf(8 * (at[0] + 2), 0.2), ["sd"])[0]
    assert result.log_evidence == pytest.approx(-np.log(8), abs=0.02) and not result.problems
    mean = result.cloud_weights @ result.cloud[:, 0]
    assert mean == pytest.approx(special.digamma(0.2) / 8 - 2, abs=0.02)


def test_a_density_is_followed_up_to_where_it_cannot_be_evaluated():
    result = integrated(
        lambda at: stats.norm.logpdf(at[0], -3) if at[0] < -0.2 else -np.inf, ["sd"]
    )[0]
    assert -0.4 < result.cloud.max() < -0.2 and not result.problems
    assert result.log_evidence == pytest.approx(stats.norm.logcdf(2.8), abs=0.01)


def jagged(theta):
    """Return a log density that is smooth only near the axes through its mode."""
    at = theta + 2
    return -(at**2).sum() - 30 * np.sin(50 * at.prod()) ** 2 * (np.abs(at).min() > 0.05)


@pytest.mark.parametrize(
    ("log_density", "size", "problem"),
    [
        (lambda at: -np.exp(-at[0]), 1, "sd does not fall off"),
        (lambda at: -np.exp(at[0]), 1, "sd does not fall off"),
        (jagged, 3, "too irregular"),
    ],
)
def test_a_posterior_that_cannot_be_integrated_is_reported(log_density, size, problem):
    assert problem in integrated(log_density, ["sd"] * size)[0].problems[0]


def test_resampling_follows_the_weights():
    assert np.bincount(resample(np.array([0.6, 0, 5.2, 4.2]), 10)).tolist() == [1, 0, 5, 4]
