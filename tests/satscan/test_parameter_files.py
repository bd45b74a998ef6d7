"""`riskscan init --from`: what each setting becomes."""

from pathlib import Path

import pandas as pd
import pyogrio
import pytest

import riskscan
from riskscan._config.detector_kinds import Rounds
from riskscan._config.loading import load_config

from helpers.satscan_cases import (
    DAYS,
    ROWS,
    clusters,
    config_of,
    detected,
    lines,
    parameters,
    translated,
)
from helpers.studies import patients, prepared_patients

pytestmark = pytest.mark.usefixtures("here")


SETTINGS = {
    "MaxTemporalSize=30": {"max_time_share": 0.3, "max_duration": None},
    "MaxTemporalSize=30 TimeAggregationLength=5": {"max_duration": "7 months"},
    "MaxTemporalSizeInterpretation=1 MaxTemporalSize=6 MinimumTemporalClusterSize=3 "
    "TimeAggregationLength=2": {"max_duration": "6 months", "min_duration": "4 months"},
    "AnalysisType=6 ScanAreas=2": {"purely": "temporal", "prospective": True, "direction": "low"},
    "AnalysisType=1": {"purely": "spatial", "gini": False},
    "AnalysisType=1 ReportGiniClusters=y GiniIndexClusterReportingType=1": {"gini": True},
    "AnalysisType=1 ReportGiniClusters=y IterativeScan=y": {
        "gini": False,
        "sequential": Rounds(max_rounds=1, max_p=0.05),
    },
    "AnalysisType=1 ReportGiniClusters=y SpatialMaxima=7,30 GiniIndexClustersPValueCutOff=0.1": {
        "gini": [0.07, 0.3],
        "alpha": 0.1,
    },
    "ReportGiniClusters=y ReportHierarchicalClusters=n": {"gini": False, "secondary": "none"},
    "TimeTrendAdjustmentType=1": {"likelihood": "poisson", "adjust": ["time"]},
    "TimeTrendAdjustmentType=2 TimeTrendPercentage=0.000000": {"adjust": []},
    "TimeTrendAdjustmentType=3 ModelType=2": {"adjust": []},
    "SpatialAdjustmentType=2 TimeTrendAdjustmentType=4": {
        "likelihood": "stratified",
        "adjust": ["space"],
    },
    "SpatialAdjustmentType=1 ModelType=2 MultipleCoordinatesType=1": {"adjust": []},
    "ScanAreas=2 RiskLimitHighClusters=y RiskThresholdHighClusters=2 RiskLimitLowClusters=y "
    "RiskThresholdLowClusters=0.5": {"min_risk": None, "max_risk": 0.5},
    "UseReportOnlySmallerClusters=y UseDistanceFromCenterOption_Reported=y "
    "MaxSpatialSizeInDistanceFromCenter_Reported=2": {
        "max_reported_share": None,
        "max_reported_radius": 2,
    },
    "MaxSpatialSizeInPopulationAtRisk_Reported=5": {"max_reported_share": None},
    "AnalysisType=1 ReportGiniClusters=y CaseFile2=a.cas CaseFile2-SourceSkip=9 "
    "PopulationFile2=a.pop": {
        "gini": False,
        "combine": "multivariate",
    },
    "IncludeClusters=1": {"prospective": True},
    "CriteriaForReportingSecondaryClusters=3": {"secondary": "no_centre_in_weaker"},
    "PValueReportType=0 MonteCarloReps=9999": {"p_value": "combined", "stop_after": 500},
    "PValueReportType=0 ScanAreas=3": {"p_value": "early_stop"},
    "PValueReportType=3 MonteCarloReps=9": {"p_value": "monte_carlo"},
    "MaxSpatialSizeInDistanceFromCenter=2 MinimumCasesInHighRateClusters=5": {
        "max_radius": None,
        "min_cases": 5,
    },
    "TimeAggregationUnits=3 AdjustForWeeklyTrends=y TimeTrendAdjustmentType=3": {
        "adjust": ["trend", "weekday"]
    },
    "OutputGoogleEarthKML=y EmailAlwaysSummary=y RiskThresholdHighClusters=2 UseGridFile=n "
    "GridFile=x.grd PowerEvaluationTotalCases=600 ControlFile=gone.ctl": {"likelihood": "poisson"},
}


@pytest.mark.parametrize("changes", SETTINGS)
def test_what_settings_become(changes):
    _, options = translated(parameters(changes), Path("new"))
    assert {key: getattr(options, key) for key in SETTINGS[changes]} == SETTINGS[changes]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_paths_are_looked_for_beside_the_file(encoding):
    folder, wrong = 'Año: "a" #1', "A 9 2020/1/1\n"
    file = parameters(
        files={"data/a.cas": lines(ROWS), "a.cas": wrong},
        folder=folder,
        encoding=encoding,
        CaseFile=r"C:\Users\José Ibáñez\Data\A.CAS",
        PopulationFile=r"\\server\share\a.pop",
        CoordinatesFile=r".\data\..\a.geo",
    )
    pd.testing.assert_frame_equal(clusters(file), clusters(parameters(), "plain"))


def test_files_that_the_import_wizard_reads_are_read_in_place():
    table = "An export\ndate;note;area\n" + lines(
        ((day, '"a; b"', area) for area, _, day in ROWS), ";"
    )
    source = {
        "Type": 0,
        "FieldMap": "3,oneCount,1",
        "Delimiter": ";",
        "Skip": 1,
        "FirstRowHeader": "y",
    }
    more = {f"CaseFile-Source{key}": value for key, value in source.items()}
    imported = clusters(parameters("CaseFile=b.csv", {"b.csv": table}, **more))
    pd.testing.assert_frame_equal(imported, clusters(parameters(), "plain"))


def test_tabs_keep_the_spaces_within_a_column():
    table = lines((("1 Main St", *row) for row in ROWS), "\t")
    source = {"CaseFile-SourceDelimiter": '"\t"', "CaseFile-SourceFieldMap": "2,3,4,"}
    imported = clusters(parameters(files={"a.cas": table}, **source))
    pd.testing.assert_frame_equal(imported, clusters(parameters(), "plain"))


def test_a_dbase_file_is_read_in_place():
    table = pd.DataFrame(ROWS, columns=["area", "cases", "day"]).astype({"cases": float})
    table["day"] = pd.to_datetime(table["day"]).dt.date
    file = parameters("CaseFile=b.dbf CaseFile-SourceType=1 CaseFile-SourceFieldMap=3,2,1")
    pyogrio.write_dataframe(table[["day", "cases", "area"]], "study/b.dbf", use_arrow=True)
    pd.testing.assert_frame_equal(clusters(file), clusters(parameters(), "plain"))


def test_generated_ids_number_the_rows_of_each_file():
    changes = "AnalysisType=1 PrecisionCaseTimes=0 CaseFile=all.txt PopulationFile=all.txt "
    changes += "CoordinatesFile=all.txt CaseFile-SourceFieldMap=generatedId,1 "
    changes += "PopulationFile-SourceFieldMap=generatedId,unspecifiedPopDate,2 "
    changes += "CoordinatesFile-SourceFieldMap=generatedId,3,4"
    table = "1 100 0 0\n\n2 100 1 0\n30 100 5 0\n1 100 9 0\n"
    found = detected(*translated(parameters(changes, {"all.txt": table}), Path("new")))
    assert found.members.query("cluster == 1")["area"].tolist() == ["location3"]
    assert found.clusters.loc[0, ["cases", "expected"]].tolist() == pytest.approx([30, 8.5])


def test_the_bernoulli_model_ignores_further_columns():
    def found(name, *further):
        files = {"a.cas": lines((*row, *further) for row in ROWS[:100])}
        files["a.ctl"] = lines((*row, *further) for row in ROWS[100:])
        return clusters(parameters("ModelType=1 ControlFile=a.ctl", files), name)

    pd.testing.assert_frame_equal(found("covariates", "F", 30), found("plain"))


def test_survival_times_without_a_last_column_are_all_events():
    files = {"a.cas": lines((row[0], 1, day + 1) for row, day in zip(ROWS, DAYS, strict=True))}
    file = parameters("ModelType=4 AnalysisType=1 PrecisionCaseTimes=0", files)
    found = detected(*translated(file, Path("new")))
    areas = found.members.query("cluster == 1")["area"]
    assert found.clusters["cases"][0] == 50 * len(areas)


@pytest.mark.parametrize("model", [3, 7])
def test_models_of_categories_always_need_two_cases(model):
    files = {"a.cas": lines((*row, at % 3) for at, row in enumerate(ROWS))}
    file = parameters(f"ModelType={model} MinimumCasesInHighRateClusters=9", files)
    assert config_of(file).detect["scan"].min_cases == 2


@pytest.mark.parametrize("late", ["2022/1/1", "2019-12-31"])
def test_cases_outside_the_study_are_left_out_only_if_the_check_is_relaxed(late):
    files = {"a.cas": lines([*ROWS, ("A", 0, "2030/1/1"), ("A", 4, late)])}
    with pytest.raises(SystemExit, match=f"line 302, {late} lies outside .*StudyPeriodCheckType=1"):
        config_of(parameters(files=files))
    relaxed = clusters(parameters("StudyPeriodCheckType=1", files))
    pd.testing.assert_frame_equal(relaxed, clusters(parameters(), "plain"))


@pytest.mark.parametrize(
    ("changes", "inside", "outside"),
    [
        ("", "12/31/2021", "1/2/2022"),
        ("PrecisionCaseTimes=2", "2020/1", "12/2019"),
        ("PrecisionCaseTimes=4 TimeAggregationUnits=4 StartDate=3 EndDate=9", "3", "10"),
    ],
)
def test_the_strict_check_knows_satscans_forms_of_time(changes, inside, outside):
    with pytest.raises(SystemExit, match=f"line 2, {outside} lies outside"):
        config_of(parameters(changes, {"a.cas": f"A 1 {inside}\nA 1 {outside}\n"}))


@pytest.mark.parametrize("changes", ["", "AnalysisType=4 TimeAggregationUnits=3 MaxTemporalSize=2"])
@pytest.mark.parametrize("later", ["", "A 2021/6/1 9000\n"])
def test_a_population_dated_unspecified_is_that_of_the_first_day(changes, later):
    def found(date):
        people = lines((area, date, 1000 + 90 * at) for at, area in enumerate("ABCDEF")) + later
        return clusters(parameters(f"{changes} ScanAreas=3", {"a.pop": people}), date[:4])

    pd.testing.assert_frame_equal(found("unspecified"), found("2020/1/1"))


@pytest.mark.parametrize(
    ("cases", "people", "message"),
    [
        ("A 1 2020", "A unspecified 5\nA 2020 6", "line 1: .* Set `counts.start`"),
        ("A 1 soon\nA 1 later", "A unspecified 5", "line 1.*'soon' is not a date"),
    ],
)
def test_dates_that_cannot_be_placed_get_a_message(cases, people, message):
    parameters(files={"a.cas": cases, "a.pop": people})
    counts = "counts: {path: study/a.cas, population: study/a.pop}"
    Path("config.yaml").write_text(f"{counts}\nmap: {{path: study/a.geo, crs: planar}}")
    with pytest.raises(riskscan.RiskscanError, match=message):
        riskscan.read("config.yaml")


def test_each_data_set_keeps_its_name_and_its_layout():
    second = (
        "CaseFile2=b.csv CaseFile2-SourceDelimiter=, CaseFile2-SourceFieldMap=3,2,1 ModelType=2"
    )
    files = {"b.csv": lines((row[::-1] for row in ROWS[:120]), ",")}
    names = {"DataSet1-Name": "Data Set #1", "DataSet2-Name": "rash: 5+ #"}
    found = detected(*translated(parameters(second, files, **names), Path("new")))
    assert found.tables["sets"].query("cluster == 1")["set"].tolist() == ["1", "rash: 5+ #"]
    plain = parameters("CaseFile2=b.cas ModelType=2", {"b.cas": lines(ROWS[:120])})
    assert found.clusters["statistic"].tolist() == clusters(plain, "plain")["statistic"].tolist()


@pytest.mark.parametrize("changes", ["CoordinatesFile=", "GeographicalCoordinatesCheckType=1"])
def test_a_purely_temporal_scan_counts_the_cases_of_every_location(changes):
    files = {"a.cas": lines([*ROWS, ("Z", 400, "2020/5/5")])}
    found = clusters(parameters(f"AnalysisType=2 {changes}", files))
    in_may = sum(day.startswith("2020/05") for _, _, day in ROWS)
    assert found.loc[0, ["cases", "expected"]].tolist() == pytest.approx(
        [400 + in_may, 700 * 31 / 731]
    )


def test_a_relaxed_check_leaves_out_the_areas_that_the_network_lacks():
    changes = "UseLocationsNetworkFile=y LocationsNetworkFilename=a.txt ModelType=2 UseGridFile=y"
    files = {"a.txt": "A B\nB C 2\nC D\nE\n"}
    relaxed = parameters(f"{changes} GeographicalCoordinatesCheckType=1", files)
    found = clusters(relaxed)
    files["a.cas"] = lines(row for row in ROWS if row[0] != "F")
    pd.testing.assert_frame_equal(found, clusters(parameters(changes, files), "plain"))


def test_undated_cases_are_set_against_the_people_of_the_study_period():
    people = lines(
        (a, year, 1000 + 700 * (a == "A") * (year - 2018))
        for a in "ABCDEF"
        for year in (2018, 2021)
    )
    files = {"a.pop": people, "b.cas": lines(row[:2] for row in ROWS)}
    dated = clusters(parameters("AnalysisType=1 ScanAreas=3", files), "dated")
    undated = clusters(
        parameters("AnalysisType=1 ScanAreas=3 PrecisionCaseTimes=0 CaseFile=b.cas", files)
    )
    assert undated["statistic"][0] > 10
    assert undated["statistic"].tolist() == pytest.approx(dated["statistic"].tolist())


@pytest.mark.parametrize("model", ["ModelType=2", "ModelType=0"])
@pytest.mark.parametrize("first", [3, 1500])
def test_generic_time_counts_as_days_do(model, first):
    files = {"b.cas": lines((row[0], 1, day + first) for row, day in zip(ROWS, DAYS, strict=True))}
    files["b.pop"] = lines((area, 1, 1000 + 90 * at) for at, area in enumerate("ABCDEF"))
    common = f"{model} TimeAggregationLength=40 MaxTemporalSizeInterpretation=1 MaxTemporalSize=130"
    dated = clusters(parameters(f"{common} TimeAggregationUnits=3"), "dated")
    generic = "CaseFile=b.cas PopulationFile=b.pop PrecisionCaseTimes=4 TimeAggregationUnits=4"
    generic += f" StartDate={first} EndDate={first + 730}"
    numbered = clusters(parameters(f"{common} {generic}", files))
    assert numbered["statistic"].tolist() == pytest.approx(dated["statistic"].tolist())


def test_gumbel_p_values_are_refused_where_they_do_not_hold():
    files = {"a.cas": lines((*row, day) for row, day in zip(ROWS, DAYS, strict=True))}
    with pytest.raises(SystemExit, match=r"`PValueReportType=3`: .* too small"):
        clusters(parameters("ModelType=5 PValueReportType=3", files))


def test_years_are_counted_back_from_the_end_date():
    study, _ = translated(
        parameters("TimeAggregationUnits=1 StartDate=2019/3/1 EndDate=2022/6/30"), Path("new")
    )
    assert study.counts["period"].unique().tolist() == [
        "2019-03/2020-06",
        "2020-07/2021-06",
        "2021-07/2022-06",
    ]
    assert load_config("new/config.yaml").detect["scan"].max_duration == "1 year"


def test_the_exponential_model_becomes_a_scan_of_patients():
    table, areas = patients(effect=1, side=4)
    table = pd.concat([table, table[:1]], ignore_index=True)
    rows = [
        (p.id, 1 + (at == 0), p.days, int(not p.died))
        for at, p in enumerate(table[:-1].itertuples())
    ]
    points = zip(areas["id"], areas.centroid.x, areas.centroid.y, strict=True)
    changes = "ModelType=4 AnalysisType=1 PrecisionCaseTimes=0 PValueReportType=3"
    study, options = translated(
        parameters(changes, {"a.cas": lines(rows), "a.geo": lines(points)}), Path("new")
    )
    from_satscan, from_table = (
        detected(data, options).clusters for data in (study, prepared_patients(table, areas))
    )
    assert from_satscan["p_value"][0] < 1 / (options.replicates + 1)
    pd.testing.assert_frame_equal(
        from_satscan.drop(columns="radius"), from_table.drop(columns="radius")
    )
