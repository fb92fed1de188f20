from datetime import date

import polars as pl
import pytest

from cohort.errors import InputError
from cohort.formats.covariates import read_covariates
from cohort.formats.tables import TableSettings


@pytest.fixture
def read(tmp_path):
    def read(text, **settings):
        path = tmp_path / "covariates.csv"
        path.write_bytes(text.encode())
        ids = ["night_id", "subject_id"]
        return read_covariates(path, TableSettings(**settings), id_columns=ids)

    return read


@pytest.fixture
def column(read):
    def column(cells, **settings):
        frame, findings = read("night_id;x\n" + "".join(f"n;{x}\n" for x in cells), **settings)
        return frame["x"], findings

    return column


def test_every_id_column_stays_text(read):
    frame, _ = read("Subject ID,night_id,age\n0007,12,54\nNA,13,\n")
    assert frame.schema == {"subject_id": pl.String, "night_id": pl.String, "age": pl.Int64}
    assert frame.rows() == [("0007", "12", 54), ("NA", "13", None)]


def test_a_table_with_no_id_column_is_refused(read):
    with pytest.raises(InputError, match=r"no column 'night_id'.*'nightid'"):
        read("nightid,age\n1,54\n")


@pytest.mark.parametrize(
    ("cells", "dtype", "values"),
    [
        (["0", "-3", ""], pl.Int64, [0, -3, None]),
        (["0", "NA", ".", "−3", "12 000"], pl.Int64, [0, None, None, -3, 12000]),
        (["1", "2.5"], pl.Float64, [1, 2.5]),
        (["1", "2,5", "n/a"], pl.Float64, [1, 2.5, None]),
        (["54.0", "NaN", "."], pl.Int64, [54, None, None]),
        (["-0.5", "2", "NaN", "."], pl.Float64, [-0.5, 2, None, None]),
        (["0,125", "1,234"], pl.Float64, [0.125, 1.234]),
        (['"1\n2"'], pl.String, ["1\n2"]),
        (["1e-05", "1.5E+03"], pl.Float64, [0.00001, 1500]),
        (["02134", "10001"], pl.String, ["02134", "10001"]),
        (["999999999999999"], pl.Int64, [999_999_999_999_999]),
        (["1234567890123456", "1"], pl.String, ["1234567890123456", "1"]),
        (["12E3", "4"], pl.String, ["12E3", "4"]),
        (["2024-02-01", "NULL"], pl.Date, [date(2024, 2, 1), None]),
        (["2024-02-01 00:00:00"], pl.Date, [date(2024, 2, 1)]),
        (["2024-02-01 22:30:00"], pl.String, ["2024-02-01 22:30:00"]),
        (["01/02/2024", "13/02/2024"], pl.Date, [date(2024, 2, 1), date(2024, 2, 13)]),
        (["01/02/2024", "02/13/2024"], pl.Date, [date(2024, 1, 2), date(2024, 2, 13)]),
        (["10:30 PM", "0:05", "22.30.15"], pl.String, ["22:30:00", "00:05:00", "22:30:15"]),
        (["22:30:15.5"], pl.String, ["22:30:15.5"]),
        (["statin", "None", "N/A", "-"], pl.String, ["statin", "None", None, None]),
        (["+", "-"], pl.String, ["+", "-"]),
        (["", "NA"], pl.String, [None, None]),
    ],
)
def test_a_column_is_typed_by_all_that_it_holds(column, cells, dtype, values):
    series, findings = column(cells)
    assert (series.dtype, series.to_list(), findings) == (dtype, values, [])


def test_a_decimal_in_the_last_row_decides_the_type(column):
    assert column(["1"] * 2000 + ["1.5"])[0].dtype == pl.Float64


@pytest.mark.parametrize(
    ("cells", "code", "words"),
    [
        (["54", "61", ">89"], "stray_text", "line 4: '>89'"),
        (["2024-01-31", "2024-02-30"], "stray_text", "line 3: '2024-02-30'"),
        (["1,234"], "ambiguous_number", "--set tables.decimal="),
        (["1.234", "."], "ambiguous_number", "--set tables.decimal="),
        (["03/03/2024", "01/02/2024"], "ambiguous_date", "line 3: '01/02/2024'"),
        (["13/01/2024", "01/13/2024"], "ambiguous_date", "line 3: '01/13/2024'"),
        (["22.10.15"], "ambiguous_date", "a date or a time"),
    ],
)
def test_a_doubtful_column_stays_as_written_with_a_warning(column, cells, code, words):
    series, (finding,) = column(cells)
    assert series.drop_nulls().to_list() == [text for text in cells if text != "."]
    assert (finding.severity, finding.code) == ("warning", code)
    assert words in finding.message


def test_settings_settle_what_is_ambiguous(column):
    assert column(["01/02/2024"], date_order="dmy")[0].to_list() == [date(2024, 2, 1)]
    assert column(["01/02/2024"], date_order="mdy")[0].to_list() == [date(2024, 1, 2)]
    assert column(["1,234"], decimal=",")[0].to_list() == [1.234]
    assert column(["1,234"], decimal=".")[0].to_list() == [1234]


def test_rows_of_units_and_totals_are_left_out_with_a_warning(read):
    frame, (finding,) = read("night_id,subject_id,age\n,,years\na,,54\n,7,61\nTotal,,115\n")
    assert frame.rows() == [("a", None, 54), (None, "7", 61)]
    assert "lines 2, 5" in finding.message


def test_dates_saved_as_a_count_of_days_are_reported(read):
    frame, (finding,) = read("night_id,visit_date,income\na,45306,45306\n")
    assert (frame["visit_date"][0], finding.code) == (45306, "date_as_number")


def test_ticked_boxes_are_not_read_as_a_decimal_comma(read):
    frame, (finding,) = read('night_id,bmi,race\na,27.5,"1,3"\nb,22.1,2\n')
    assert (frame["race"].to_list(), finding.code) == (["1,3", "2"], "ambiguous_number")


@pytest.mark.parametrize(
    ("cells", "values", "code"),
    [
        (["1/31/68", "1/31/69"], [date(2068, 1, 31), date(1969, 1, 31)], "century_assumed"),
        (["54", "-999"], [54, -999], "possible_missing_code"),
        (["5", "None"], [5, None], "none_as_missing"),
    ],
)
def test_a_value_that_rests_on_an_assumption_has_a_warning(column, cells, values, code):
    series, (finding,) = column(cells)
    assert (series.to_list(), finding.code) == (values, code)


@pytest.mark.parametrize(
    "name",
    ["Name", "First Name", "surname", "PatientName", "DOB (d/m/y)", "date_of_birth", "Prénom"],
)
def test_names_and_birth_dates_are_dropped_and_never_quoted(read, name):
    frame, findings = read(f"night_id,{name},{name},age\na,01/02/1950,Lee,54\nb,Lee,Roy\n")
    assert frame.columns == ["night_id", "age"]
    assert "personal_columns_dropped" in [finding.code for finding in findings]
    assert not any(word in finding.message for finding in findings for word in ("Lee", "02/1950"))


def test_only_a_whole_column_name_marks_it_as_personal(read):
    frame, _ = read("night_id,site_name,filename,birth_weight,dobutamine\na,b,c,1,0\n")
    assert frame.width == 5


@pytest.mark.parametrize("text", ["a,Nigel Lee,54\n", "night_id,name\na,Lee, Nigel\n"])
def test_an_error_quotes_no_one_s_name(read, text):
    with pytest.raises(InputError) as caught:
        read(text)
    assert "nigel" not in str(caught.value).lower()


def test_accents_in_an_id_are_composed_as_they_are_in_a_nights_name(read):
    frame, _ = read("night_id,age\nmu\u0308ller,50\n")
    assert frame["night_id"].to_list() == ["m\u00fcller"]
