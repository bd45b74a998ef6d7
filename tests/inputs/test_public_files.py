"""Real files, read as they come. The figures are those that their publishers print."""

import hashlib
import http.server
import itertools
import threading

import pytest

import riskscan
from riskscan._cli import main
from riskscan._config.files import File
from riskscan._inputs import sources

from helpers.public_data import DATA, ROOT, need_shared, reference
from helpers.studies import write_config


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    need_shared()
    monkeypatch.chdir(DATA)

    def run(**config):
        main(["check", str(write_config(tmp_path, **config))])
        return capsys.readouterr().out

    return run


def test_cdc_wonder(check):
    counts = {
        "path": "Compressed Mortality, 1999-2016.txt",
        "area": "County Code",
        "cases": "Deaths",
        "population": "Population",
    }
    output = check(counts=counts)
    assert all(
        part in output
        for part in ("3,147 areas", "739,467 published", "be 0-9", "1 total row", "a map")
    )


def test_spanish_statistics_office(check):
    where = {"Causa de muerte": "001-102*", "Sexo": "Total", "Periodo": 2020}
    output = check(
        counts={"path": "Defunciones.csv", "area": "Provincias", "cases": "Total", "where": where}
    )
    assert all(
        part in output
        for part in ("52 areas", "492,447 cases", "'Nacional'", "'Extranjero'", "a denominator")
    )


def test_poland(check):
    counts = {
        "path": "data_nts4_2019.csv",
        "area": "code_GUS",
        "population": "XA06",
        "where": {"year": 2017},
    }
    output = check(counts=counts, map={"path": "powiaty.gpkg", "area": "TERYT"})
    assert all(part in output for part in ("380 areas", "38,433,558", "Every area", "the cases"))


def test_ohio(public, tmp_path):
    counts = {
        "source": "ohio_lung_cancer",
        "area": "NAME",
        "period": "year",
        "cases": "y",
        "population": "n",
    }
    config = write_config(
        tmp_path, counts=counts | {"strata": ["gender", "race"]}, map={"source": "ohio_counties"}
    )
    assert riskscan.read(config).counts[["cases", "expected"]].sum().tolist() == pytest.approx(
        [103_235] * 2
    )


def test_spain_from_its_r_file(public):
    study = riskscan.read(ROOT / "config/spain.yaml")
    assert study.counts["cases"].sum() == 1_471_674
    assert set(map(frozenset, study.neighbours.to_numpy())) == set(
        map(frozenset, reference("spain_neighbours.csv").to_numpy())
    )


def test_the_manifest_has_the_checksums_of_the_files(public):
    for name, entry in sources.manifest().items():
        assert sources.locate(File(source=name), "counts").name == next(iter(entry["files"]))


class Flaky(http.server.BaseHTTPRequestHandler):
    answers = itertools.cycle([(503, b""), (200, b"cont"), (200, b"content")])

    def do_GET(self):
        status, content = next(self.answers)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(content)


def test_a_download_is_verified_and_tried_three_times(tmp_path, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    server = http.server.HTTPServer(("127.0.0.1", 0), Flaky)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    url, digest = (
        f"http://127.0.0.1:{server.server_port}/served.csv",
        hashlib.sha256(b"content").hexdigest(),
    )
    entries = {
        name: {"files": {name: {"url": url, "sha256": sha256}}}
        for name, sha256 in (("good", digest), ("bad", "0" * 64))
    }
    monkeypatch.setattr(sources, "manifest", lambda: entries)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)
    try:
        assert sources.locate(File(source="good"), "counts").read_text() == "content"
        with pytest.raises(riskscan.RiskscanError, match=r"download failed.*RISKSCAN_DATA"):
            sources.locate(File(source="bad"), "counts")
    finally:
        server.shutdown()
        server.server_close()
    assert not (tmp_path / "resources/downloads/bad").exists()
