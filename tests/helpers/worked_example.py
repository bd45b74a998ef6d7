"""Runs the code of docs/python.md in the working folder, as `.ci/run` does with a wheel."""

import re
from pathlib import Path


def code():
    """Return the code blocks of docs/python.md as one script."""
    page = (Path(__file__).resolve().parents[2] / "docs/python.md").read_text("utf-8")
    return "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))


def run_and_check():
    exec(code(), names := {})
    az, fits = names["az"], names["fits"]
    engines = [fit.criteria["engine"][0] for fit in fits.values()]
    assert engines == ["joint", "laplace", "from_pymc", "laplace"]
    extended = names["extended"]
    assert extended.converged and "high" in extended.findings["direction"].tolist()
    assert extended.parameters.set_index("parameter")["lower"]["births[high]"] > 0
    drawn = names["new_cases"].posterior_predictive["cases"].sum("cell").mean()
    assert abs(drawn / names["deaths"]["deaths"].sum() - 1) < 0.02
    for fit in fits.values():
        loo = az.loo(fit.to_arviz())
        # LOO and WAIC estimate the same quantity, and WAIC is computed without ArviZ.
        elpd = loo.elpd_loo if az.__version__.startswith("0.") else loo.elpd
        assert 0 < -fit.criteria["waic"][0] / 2 - elpd < 10
    assert names["significant"]["direction"].tolist() == ["high", "high", "high"]
    assert names["result"].findings["direction"].tolist().count("high") >= 3
    # The second period reuses the first one's compiled model, under either version of PyMC.
    for period in ("1974-78", "1979-84"):
        options = {"period": period, "spatial": "iid", "draws": 2000, "warmup": 200}
        exact, fast = (
            names["riskscan"].fit(names["study"], engine=engine, **options).risks["risk"]
            for engine in ("pymc", "laplace")
        )
        assert (exact / fast - 1).abs().max() < 0.05
    assert "Higher risk in Anson" in Path("report.html").read_text("utf-8")


if __name__ == "__main__":
    run_and_check()
