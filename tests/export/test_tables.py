import csv
import io
import json
import shutil
import subprocess
from collections import defaultdict

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import cohort
from cohort.export.csv_text import guarded
from cohort.export.stata import stata_names, variable_label
from cohort.schema import TABLES
from cohort.simulate import simulate
from tests.awkward import LABEL, NIGHTS, SITES, write_awkward
from tests.running import cli, run, snapshot, write_cohort

EVERY_TABLE = [word for name in TABLES for word in ("--table", name)]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    simulate(folder / "in", nights=2, hours=0.5, scorers=2)
    run(folder / "in", folder / "out")
    assert cli("export", folder / "out", *EVERY_TABLE).status == 0
    return folder / "out"


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    out = folder / "it's [out]*"
    run(folder / "in", out, write_awkward(folder / "in"), presented=True)
    assert cli("export", out, "--table", "dataset", "--table", "channels").status == 0
    return out


def assert_same(ours: pl.DataFrame, theirs: pd.DataFrame):
    assert ours.shape == theirs.shape
    for column, (_, read) in zip(ours, theirs.items(), strict=True):
        if column.dtype.is_numeric() or column.dtype == pl.Boolean:
            np.testing.assert_array_equal(column.cast(pl.Float64), read.astype(float), column.name)
        else:
            assert column.cast(pl.String).fill_null("").to_list() == read.fillna("").tolist()


def read_csv(path, ours):
    texts = {each.name: str for each in ours if each.dtype == pl.String}
    options = {"keep_default_na": False, "na_values": [""]}
    return pd.read_csv(path, dtype=texts, **options)


@pytest.mark.parametrize("name", TABLES)
def test_every_table_reads_back_exactly_through_pandas(simulated, name):
    ours, folder = cohort.open(simulated).table(name).collect(), simulated / "export"
    from_csv = read_csv(folder / f"{name}.csv", ours)
    assert list(from_csv) == ours.columns
    assert_same(ours, from_csv)
    assert_same(ours, pd.read_stata(folder / f"{name}.dta", convert_categoricals=False))


def test_stata_has_labels(simulated):
    with pd.io.stata.StataReader(simulated / "export" / "dataset.dta") as reader:
        assert reader.variable_labels()["slptime"] == "Sleep time in bed (min)"
        assert reader.value_labels()["overall"][5] == "very good"
        assert reader.data_label.startswith("SYNTHETIC")
        assert set(reader.read()["included"]) == {"yes"}


def test_shortened_labels_still_tell_the_variables_apart():
    meanings = defaultdict(set)
    for column in TABLES["dataset"].columns:
        meanings[variable_label(column)].add(column.definition)
    assert max(map(len, meanings)) <= 80
    assert [label for label, own in meanings.items() if len(own) > 1] == []


def test_stata_names_are_legal_and_distinct():
    long = "x" * 32
    assert stata_names([f"{long}a", long, "if", "2nd", "a b", "a_b", "größe", "µv", "str5"]) == {
        f"{long}a": f"{long[:30]}_2",
        long: long,
        "if": "v_if",
        "2nd": "v_2nd",
        "a b": "a_b_2",
        "a_b": "a_b",
        "größe": "größe",
        "µv": "_v",
        "str5": "v_str5",
    }


def test_stata_keeps_users_text_and_the_dictionary_has_its_names(awkward):
    ours = cohort.open(awkward).table("dataset").collect()
    read = pd.read_stata(awkward / "export" / "dataset.dta", convert_categoricals=False)
    assert_same(ours, read)
    assert set(read["night_id"]) == set(NIGHTS)
    listed = pd.read_csv(awkward / "export" / "dictionary.csv").query("table == 'dataset'")
    assert listed["stata_name"].tolist() == list(read) != ours.columns
    row = listed.set_index("column").loc["slptime"]
    assert (row["type"], row["unit"], row["nsrr_names"]) == (
        "double",
        "min",
        "slpprdp5 nsrr_tst_f1",
    )


def test_no_cell_of_a_csv_is_a_formula(awkward):
    exported = (awkward / "export" / "dataset.csv").read_text(encoding="utf-8")
    queried = cli("sql", awkward, "FROM dataset", "--format", "csv")
    assert queried.stdout == exported and "an apostrophe was put" in queried.stderr
    rows = list(csv.DictReader(io.StringIO(exported)))
    assert [row["night_id"] for row in rows] == [NIGHTS[0], "'=1+1", NIGHTS[2]]
    assert [row["site"] for row in rows] == [SITES[0], "'@SUM(A1)", "'-2+3"]
    assert [row["long"] for row in rows] == ["-1.5", "", "0.0"]
    assert not any(cell.startswith(("=", "@")) for row in rows for cell in (*row, *row.values()))


@pytest.mark.parametrize(
    ("text", "is_guarded"),
    [
        ("\t=1", True),
        (" +A1", True),
        ("＝1", True),
        ("-1-1", True),
        ("-1,5", False),
        ("+", False),
        ("a=1", False),
    ],
)
def test_what_is_guarded_in_cells_and_names(text, is_guarded):
    safe, notes = guarded(pl.LazyFrame({text: [text, None]}))
    expected = "'" * is_guarded + text
    assert safe.collect().to_dict(as_series=False) == {expected: [expected, None]}
    assert bool(notes) == is_guarded


R_PROGRAM = """
folder <- commandArgs(TRUE)[1]
a <- read.csv(file.path(folder, "dataset.csv"), na.strings = "", encoding = "UTF-8")
b <- haven::read_dta(file.path(folder, "dataset.dta"))
for (d in list(a, b))
  cat(dim(d), sprintf("%.17g", d$delta_power_uv2_nrem), sum(is.na(d$ahi4p)), "\\n")
writeLines(c(attr(b$slptime, "label"), as.character(haven::as_factor(b$overall)), b$site))
"""


def test_r_reads_the_csv_and_the_stata_file(awkward, rscript, tmp_path):
    folder = shutil.copytree(awkward / "export", tmp_path / "export")
    lines = subprocess.check_output([rscript, "-", folder], input=R_PROGRAM, text=True).splitlines()
    ours = cohort.open(awkward).table("dataset").collect()
    for line in lines[:2]:
        expected = [*ours.shape, *ours["delta_power_uv2_nrem"], 3]
        assert list(map(float, line.split())) == pytest.approx(expected, rel=1e-15)
    assert lines[2:] == ["Sleep time in bed (min)", "outstanding", "very good", "fair", *SITES]


def test_the_views_have_the_tables_and_their_definitions(awkward):
    with duckdb.connect(awkward / "views.duckdb", read_only=True) as client:
        assert {name for (name,) in client.sql("SHOW TABLES").fetchall()} == set(TABLES)
        assert (
            client.sql("FROM dataset").pl().equals(cohort.open(awkward).table("dataset").collect())
        )
        assert client.sql("SELECT DISTINCT label FROM channels").fetchall() == [(LABEL,)]
        query = "SELECT table_name, column_name, comment FROM duckdb_columns()"
        comments = {(table, column): text for table, column, text in client.sql(query).fetchall()}
    assert comments["dataset", "slptime"] == "Sleep time in bed. Unit: min."
    assert all(comments[name, column] for name in TABLES for column in TABLES[name].schema)


@pytest.mark.parametrize("renew", ["export", "run"])
def test_the_views_are_renewed_after_out_has_moved(awkward, tmp_path, renew):
    out = shutil.copytree(awkward, tmp_path / "moved")
    if renew == "export":
        assert cli("export", out, "--format", "views").status == 0
    else:
        settings = json.loads((out / "run.json").read_text())["settings_changed"]
        run(awkward.parent / "in", out, settings, presented=True)
    with duckdb.connect(out / "views.duckdb", read_only=True) as client:
        (sql,) = client.execute(
            "SELECT sql FROM duckdb_views() WHERE view_name = 'nights'"
        ).fetchone()
        assert str(out) in sql and client.execute("SELECT count(*) FROM nights").fetchone() == (3,)


def test_one_night_of_a_long_table(simulated, tmp_path):
    options = ("--format", "csv", "--table", "epochs", "--night", "mesa-sleep-0002")
    assert cli("export", simulated, *options, "-o", tmp_path).status == 0
    assert [path.name for path in tmp_path.iterdir()] == ["epochs-selected.csv"]
    assert (
        pd.read_csv(tmp_path / "epochs-selected.csv")["night_id"].tolist()
        == ["mesa-sleep-0002"] * 60
    )


def test_a_file_in_the_users_folder_is_replaced_only_on_request(tmp_path):
    out = tmp_path / "out"
    run(write_cohort(tmp_path / "in", "a"), out)
    (tmp_path / "dictionary.csv").write_text("mine")
    before = snapshot(tmp_path)
    done = cli("export", out, "-o", tmp_path)
    assert done.status == 2 and "--overwrite" in done.stderr and snapshot(tmp_path) == before
    assert cli("export", out, "-o", tmp_path, "--overwrite").status == 0
    assert (tmp_path / "dictionary.csv").read_text().startswith("table,column")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--table", "dataset", "--table", "epoch"], "Did you mean 'epochs'"),
        (["--night", "mesa-sleep-002"], "Did you mean 'mesa-sleep-0002'"),
        (["--table", "attrition", "--night", "mesa-sleep-0002"], "not by night"),
        (["--format", "xml", "--scorer", "scorer"], "Did you mean 'scorer2'"),
        (["--scoring", "original"], "--format edf"),
        (["-o", "out/tables/mine"], "a run's own folder"),
    ],
)
def test_a_wrong_request_writes_nothing(simulated, monkeypatch, options, message):
    monkeypatch.chdir(simulated.parent)
    before = snapshot(simulated)
    done = cli("export", simulated, *options)
    assert done.status == 2 and message in done.stderr
    assert snapshot(simulated) == before
