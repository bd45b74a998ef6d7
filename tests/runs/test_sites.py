"""Sites in the workflow: checked before any job, and redone alone when they change."""

import pandas as pd
import pytest

import riskscan
from riskscan._cli import main
from riskscan._tables import read_table

from helpers.running import edit, planned, ran, run
from helpers.studies import COLUMNS, planted, project


@pytest.mark.xdist_group("workflow")
def test_only_the_sites_are_redone_and_python_gives_the_same(folder, monkeypatch):
    (folder / "sites.csv").write_text("name,x,y\n007,900,800\n=Far,5000,5000\n")
    edit(folder, lambda config: config.update(sites="sites.csv", seed=1))
    assert ran(folder) == {"sites": 1}
    assert sorted(path.name[:3] for path in (folder / "out/sites").iterdir()) == ["007", "far"]
    assert "  Site 007: more cases than ordinary" in (folder / "out/findings.txt").read_text()
    stored = read_table(folder / "out/sites.csv")
    assert stored["risk"].notna().all() and "'=Far" in (folder / "out/sites.csv").read_text()
    monkeypatch.chdir(folder)
    ours = riskscan.assess_sites(riskscan.read("config.yaml")).sites
    same = [name for name in stored if not name.startswith("risk")]
    pd.testing.assert_frame_equal(stored[same], ours[same], check_dtype=False)
    (folder / "sites.csv").write_text("name,x,y\n007,900,900\n")
    assert set(planned(folder)) == {"sites", "report", "all", "total"}


@pytest.mark.slow
def test_sites_alone_run_for_each_value_and_leave_nothing_when_dropped(tmp_path):
    (raised, areas), level = planted(), planted(risk=1, seed=1)[0]
    table = pd.concat([raised.assign(sex="men"), level.assign(sex="women")])
    project(tmp_path, table, areas, by="sex", sites={"Works": {"x": 900, "y": 800}})
    said = run(tmp_path).stdout
    assert "Near Works: more cases than ordinary" in said and "Near Works: no clear" in said
    assert "An excess at a site for 1 of 2 values" in said
    assert (tmp_path / "out/by/women/sites/works.html").exists()
    edit(tmp_path, lambda config: config.pop("sites"))
    run(tmp_path)
    assert [path for path in tmp_path.glob("out/by/*/site*")] == []


def test_check_says_where_a_site_lies_or_refuses_it(here, tmp_path, capsys):
    main(["check", str(project(tmp_path, sites={"Works": {"x": 900, "y": 800}}))])
    assert "Site 'Works' lies in 001." in capsys.readouterr().out
    with pytest.raises(SystemExit, match=r"`sites\.Works`: the point lies far outside"):
        main(["check", str(project(tmp_path, sites={"Works": {"x": 9e4, "y": 800}}))])
    planted(seed=1)[0].to_csv("other.csv")
    sets = {"path": "counts.csv", "sets": {"a": {}, "b": {"path": "other.csv"}}} | COLUMNS
    with pytest.raises(SystemExit, match=r"`sites` does not go with `counts\.sets`"):
        main(["check", str(project(tmp_path, counts=sets, sites={"A": {"areas": 1}}))])
