"""The reference fits of Navarre, which every engine must match."""

import pytest

import riskscan

from helpers.public_data import reference

# DIC and WAIC of an independently written model, from 12,000 NUTS draws.
NAVARRE = {
    "I": (2957.7, 2959.4),
    "II": (2958.6, 2960.9),
    "III": (2957.7, 2959.6),
    "IV": (2957.3, 2959.2),
}


def assert_navarre_matches_the_reference(navarre, engine, interaction):
    fit = riskscan.fit(navarre, interaction=interaction, priors="flat", engine=engine)
    assert fit.converged
    assert fit.criteria.loc[0, ["dic", "waic"]].tolist() == pytest.approx(
        NAVARRE[interaction], abs=3
    )
    assert fit.parameters["r_hat"].notna().all() == (engine == "pymc")
    if interaction == "IV":
        both = fit.risks.merge(reference("posterior_navarre_bym2_IV.csv"), on=["area", "period"])
        assert len(both) == 464
        assert (both["risk_x"] - both["risk_y"]).abs().max() < 0.01
