import io
import json
import shutil

import pytest

from tests.running import cli, run, snapshot, write_cohort, write_night


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    source = write_cohort(folder / "source", "ab")
    write_night(source, "gaps", stages=None, record_onsets_s=[*range(120), *range(180, 420)])
    run(source, folder / "out")
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def test_sql_formats(finished):
    query = "SELECT night_id n, slptime / 3 x FROM dataset WHERE n <> 'b' ORDER BY 1 DESC"
    table, csv, as_json = (
        cli("sql", finished / "out", query, "--format", format).stdout
        for format in ("table", "csv", "json")
    )
    assert table == "n         x\n----  -----\ngaps   NULL\na     1.333\n"
    assert csv == f"n,x\ngaps,\na,{4 / 3}\n"
    assert json.loads(as_json) == [{"n": "gaps", "x": None}, {"n": "a", "x": 4 / 3}]


@pytest.mark.parametrize("format", ["table", "csv", "json"])
@pytest.mark.parametrize(
    "value", ["INTERVAL 77 DAY", "[INTERVAL 77 DAY]", "'77'::BLOB", "histogram(77)", "sum(77)"]
)
def test_sql_prints_any_type(finished, value, format):
    done = cli("sql", finished / "out", f"SELECT {value} AS x", "--format", format)
    assert done.status == 0 and "77" in done.stdout


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("FROM night", "The tables are: dataset"),
        ("SELEC 1", "syntax error"),
        ("COPY nights TO 'out/run.json'", "only reads"),
        ("SELECT 1; SELECT 2", "one query"),
        ("COPY (PIVOT stages ON stage USING count(*)) TO 'out/run.json'", "only reads"),
        ("CREATE TABLE t AS FROM nights; FROM t", "only reads"),
        ("WITH a AS (COPY nights TO 'out/run.json') SELECT 1", "only reads"),
        ("FROM query('WITH a AS (COPY nights TO ''out/run.json'') FROM a')", "top level"),
        ("SELECT slptme FROM dataset", '"slptime"'),
        ("missing.sql", "missing.sql"),
    ],
)
def test_a_wrong_query_is_status_2(finished, monkeypatch, query, message):
    monkeypatch.chdir(finished)
    before = snapshot(finished)
    done = cli("sql", "out", query)
    assert done.status == 2 and message in done.stderr
    assert snapshot(finished) == before


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_query_in_a_file(finished, tmp_path, encoding):
    path = tmp_path / "taken from Ann.sql"
    path.write_bytes("-- Counts\r\nSELECT 'é' a, count(*) n\r\nFROM nights;\r\n".encode(encoding))
    assert cli("sql", finished / "out", path, "--format", "csv").stdout == "a,n\né,3\n"


def test_a_sum_is_a_number_in_json(finished):
    done = cli("sql", finished / "out", "SELECT sum(77) a, 1.5 b", "--format", "json")
    assert json.loads(done.stdout) == [{"a": 77, "b": 1.5}]


def test_a_query_on_standard_input(finished, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("SELECT count(*) n FROM nights"))
    assert cli("sql", finished / "out", "-", "--format", "csv").stdout == "n\n3\n"


def test_a_pivot_needs_no_list_of_its_columns(finished):
    query = "PIVOT (FROM stages WHERE stage LIKE 'N%') ON stage USING count(*) GROUP BY scorer"
    done = cli("sql", finished / "out", query, "--format", "csv")
    assert done.stdout == "scorer,N1,N2,N3\nmanual,2,8,4\n"


def test_a_night_that_does_not_exist_gets_the_nearest(finished):
    done = cli("sql", finished / "out", "FROM epochs WHERE night_id = 'gap'")
    assert done.status == 0 and "Did you mean 'gaps'" in done.stderr
    assert "No rows" in done.stderr
    assert cli("sql", finished / "out", "FROM epochs WHERE night_id = 'gaps'").stderr == ""


def test_an_unknown_column_gets_the_covariates_and_a_forgotten_option_a_word(tmp_path):
    source, out = write_cohort(tmp_path / "in", "a"), tmp_path / "out"
    (tmp_path / "people.csv").write_text("night_id,sex\na,F\n")
    run(source, out, {"filters.include": "slptime > 1"}, covariates=tmp_path / "people.csv")
    assert "Your covariates are: sex." in cli("sql", out, "SELECT gender1 FROM dataset").stderr
    printed = cli("run", source, "-o", out).stdout
    assert f"without: filters.include, {tmp_path / 'people.csv'}." in printed
    assert "without" not in cli("run", source, "-o", out).stdout


def test_a_folder_that_is_no_output_is_status_2(tmp_path):
    assert cli("sql", tmp_path, "SELECT 1").status == cli("verify", tmp_path).status == 2
    (tmp_path / "run.json").write_text('{"format_version": 1}')
    assert cli("sql", tmp_path, "SELECT 1").status == cli("verify", tmp_path).status == 2


def verify(folder):
    """The exit status, and the verdicts other than `valid`."""
    done = cli("verify", folder / "out", "--source", folder / "source")
    lines = [line.split()[:2] for line in done.stdout.splitlines()[:-1]]
    return done.status, {name.rstrip(":"): status for status, name in lines if status != "valid"}


def flip_a_byte(folder):
    path = max(folder.rglob("*"), key=lambda path: path.is_file() and path.stat().st_size)
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)


INTACT = {"signals/a": "identical", "signals/b": "identical", "signals/gaps": "unverified"}


def test_verify_says_where_pyedflib_cannot_read(finished):
    assert verify(finished) == (0, INTACT)
    assert "pyedflib cannot read" in cli("verify", finished / "out").stdout


def test_verify_finds_a_flipped_byte(copy):
    flip_a_byte(copy / "out" / "signals" / "a.zarr")
    flip_a_byte(copy / "out" / "tables" / "orp_series")
    assert verify(copy) == (1, INTACT | {"signals/a": "corrupt", "tables/orp_series": "corrupt"})


def test_verify_finds_a_changed_edf_and_a_missing_store(copy):
    write_night(copy / "source", "a", seed=5)
    shutil.rmtree(copy / "out" / "signals" / "b.zarr")
    assert verify(copy) == (1, INTACT | {"signals/a": "different", "signals/b": "missing"})


def test_verify_reads_the_checksums_when_the_edfs_are_gone(copy):
    for path in list((copy / "source").iterdir()):
        path.unlink()
    assert verify(copy) == (0, dict.fromkeys(INTACT, "unverified"))
