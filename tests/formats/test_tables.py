import subprocess
import sys

import pytest

from cohort.errors import CohortError, InputError
from cohort.formats import table_header
from cohort.formats.tables import TableSettings, has_columns, normalise_name, read_table
from cohort.section import validate

KEYS = [("onset", "start time"), ("duration",), ("label",)]
CLEAN = "onset,duration,label\n0,30,W\n30.5,12.25,Arousal\n"


@pytest.fixture
def read(tmp_path):
    def read(text, keys=KEYS, **settings):
        path = tmp_path / "table.csv"
        path.write_bytes(text.encode())
        return read_table(path, TableSettings(**settings), key_columns=keys)

    return read


def codes(table):
    return [finding.code for finding in table.findings]


VARIANTS = {
    "clean": CLEAN,
    "semicolons": "onset;duration;label\n0;30;W\n30,5;12,25;Arousal\n",
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "quoted decimal commas": 'onset,duration,label\n0,30,W\n"30,5","12,25",Arousal\n',
    "padded quotes": '"onset" , "duration" , "label"\n0,30,"W" \n30.5,12.25, "Arousal"\n',
    "header case and blanks": CLEAN.replace("onset,duration", " Onset\u00a0, DURATION "),
    "title": 'Night 1; "draft, not checked\nonset,,\n\n' + CLEAN,
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n\n , ,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators on rows": "onset,duration,label\n0,30,W,\n30.5,12.25,Arousal,\n",
    "repeated header": CLEAN.replace("W\n", "W\nOnset,Duration,Label\n"),
    "comment": CLEAN.replace("W\n", "W\n# checked, twice\n"),
    "row numbers": ",onset,duration,label\n0,0,30,W\n1,30.5,12.25,Arousal\n",
    "identical columns": "onset,duration,label,label\n0,30,W,W\n30.5,12.25,Arousal,Arousal",
    "other order": "label,onset,duration\nW,0,30\nArousal,30.5,12.25",
}


@pytest.mark.parametrize("text", VARIANTS.values(), ids=VARIANTS)
def test_each_way_of_saving_gives_the_clean_table(read, text):
    table = read(text)
    assert sorted(table.columns) == ["duration", "label", "onset"]
    assert table.numbers("onset") == [0, 30.5]
    assert table.numbers("duration") == [30, 12.25]
    assert table.text("label") == ["W", "Arousal"]
    assert all(finding.severity == "info" for finding in table.findings)
    assert has_columns(table.path, KEYS)


def test_names_are_trimmed_lower_case_and_joined_by_underscores(read):
    assert normalise_name(" Night - ID\u200b ") == "night_id"
    table = read('"Start\nTime",duration,label\n0,30,W\n')
    assert table.find(["Onset", "START-TIME"]) == "start_time"
    assert table.find(["channel"]) is None


def test_the_first_spelling_listed_is_preferred(read):
    assert read("start time,onset,duration,label\n").find(KEYS[0]) == "onset"


def test_line_numbers_are_those_of_the_file(read):
    table = read('title\n\nonset,duration,label\n0,30,"two\nlines"\n\n30,30,W\n')
    assert (len(table), table.line_numbers) == (2, [4, 7])


def test_text_is_trimmed_and_otherwise_unaltered(read):
    table = read('id,x\n 007 ,1\nNA,1\n,1\n"a ""b"", c",1\n="0012",1\n', [["id"]])
    assert table.text("id") == ["007", "NA", None, 'a "b", c', "0012"]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["0", "NA", "n/a", ".", ""], [0, None, None, None, None]),
        (["−5", "+5", "1e3", "1,5E-2", ".5"], [-5, 5, 1000, 0.015, 0.5]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["1\u202f234,5", "1'234.5", "12 000"], [1234.5, 1234.5, 12000]),
        (["２７．５"], [27.5]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1234.567", "1.234"], [1234.567, 1.234]),
    ],
)
def test_a_column_that_shows_its_decimal_mark_is_read_by_it(read, cells, numbers):
    text = "id;x\n" + "".join(f"a;{cell}\n" for cell in cells)
    assert read(text, [["x"]]).numbers("x") == numbers


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("x;y\n1.234;2,5", 1234),
        ("x;y\n1,234;2,5", 1.234),
        ("x\ty\n1,234\t2.5", 1234),
        ("x\ty\n1.234\t1,3", 1.234),
        ("x,y\n1.234,2", 1.234),
        ("x\ty\n1.234\t2", 1.234),
    ],
)
def test_the_rest_of_the_file_settles_a_number_that_reads_two_ways(read, text, number):
    assert read(text, [["x"]]).numbers("x") == [number]


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [
        ("x;y\n1,234;2", 1234, 1.234),
        ("x;y\n1.234;2", 1.234, 1234),
        ("x;y\n1,234;250.1", 1234, 1.234),
        ('x,y\n"1,234",2', 1234, 1.234),
        ("x\ty\n1.020\t2\n990\t2", 1.02, 1020),
        ("x;y\n1,234;2\n1.5;2\n1,5;2", 1234, 1.234),
    ],
)
def test_an_ambiguous_number_is_refused_until_the_mark_is_set(read, text, with_point, with_comma):
    with pytest.raises(InputError, match=r"table\.csv, line 2: '1.*--set tables\.decimal="):
        read(text, [["x"]]).numbers("x")
    assert read(text, [["x"]], decimal=".").numbers("x")[0] == with_point
    assert read(text, [["x"]], decimal=",").numbers("x")[0] == with_comma


def test_a_decimal_comma_set_for_one_file_leaves_a_clean_one_alone(read):
    table = read("onset,duration,label\n30.000,30.000,W\n", decimal=",")
    assert table.numbers("onset") == [30]


@pytest.mark.parametrize("cell", ["abc", "30 s", "inf", "1e999", "1_000", "1,2,3", "12 34", "٣"])
def test_a_non_number_is_refused_with_its_line_and_value(read, cell):
    with pytest.raises(InputError, match=f"line 3: '{cell}' in column 'x' is not a number"):
        read(f"x;y\n1;1\n{cell};1\n", [["x"]]).numbers("x")


@pytest.mark.parametrize(
    ("text", "code", "cause"),
    [
        ("onset,durration,label\n", "missing_column", "no column 'duration'.*'durration'"),
        ("onset (ms),duration,label\n", "missing_column", r"'onset_\(ms\)'"),
        ("0,30,W\n", "missing_column", "header row"),
        (" \n,,\n", "empty_file", "is empty"),
        (CLEAN + "60,5,30,W\n", "ragged_row", "line 4, has 4 cells"),
        (CLEAN.replace("\n", ",\n") + "60,5,30,W,\n", "ragged_row", "line 4"),
        (CLEAN + '60,30,"W\n90,30,W\n', "bad_quotes", "line 4"),
        ("onset,onset,duration,label\n0,1,30,W\n", "duplicate_column", "'onset'"),
        (CLEAN + "duration,onset,label\n30,60,W\n", "second_header", "line 4"),
    ],
)
def test_a_table_that_cannot_be_read_rightly_is_refused_by_its_cause(read, text, code, cause):
    with pytest.raises(InputError, match=rf"table\.csv.*{cause}") as caught:
        read(text)
    assert caught.value.code == code


def test_a_short_row_is_padded_with_a_warning(read):
    table = read(CLEAN + "60,30\n")
    assert (table.text("label")[-1], codes(table)) == (None, ["short_rows"])


def test_a_row_that_may_have_slipped_into_a_blank_cell_is_reported(read):
    assert codes(read("id,bmi,note\na,27,\nb,27,5,\n", [["id"]])) == ["long_rows"]


def test_ditto_marks_that_join_two_rows_are_reported(read):
    assert codes(read(CLEAN + '60,30,"\n90,30,"\n')) == ["rows_joined_by_quotes"]


def test_columns_that_share_a_name_are_both_kept(read):
    table = read("id,age,Age,age_2\na,1,2,3\n", [["id"]])
    assert table.columns == ["id", "age", "age_3", "age_2"]
    assert (table.text("age_3"), codes(table)) == (["2"], ["duplicate_column"])


def test_a_column_with_no_name_is_left_out_with_a_warning(read):
    table = read("id,,age\na,x,2\n", [["id"]])
    assert (table.columns, codes(table)) == (["id", "age"], ["unnamed_column"])


def test_an_id_that_starts_like_a_comment_is_data(read):
    assert read("id,age\n#1,54\n# 2,61\n", [["id"]]).text("id") == ["#1", "# 2"]


def test_a_title_that_names_the_key_is_not_silently_taken_for_the_header(read):
    with pytest.raises(InputError, match="line 2: a second header"):
        read("id,12\nid,age\n12,54\n", [["id"]])


def test_a_header_alone_is_an_empty_table(read):
    table = read("onset,duration,label")
    assert (len(table), table.numbers("onset")) == (0, [])


def test_short_rows_count_as_full_ones_toward_the_cell_limit(read, monkeypatch):
    monkeypatch.setattr(table_header, "MAX_CELLS", 30)
    assert len(read("onset,duration,label" + "\n1" * 10)) == 10
    with pytest.raises(InputError, match="past the limits"):
        read("onset,duration,label" + "\n1" * 11)


def test_a_table_past_the_column_limit_is_refused(read):
    with pytest.raises(InputError, match="past the limits"):
        read("onset,duration,label" + ",x" * 20_000)


def test_sniffing_says_no_to_whatever_it_cannot_read(tmp_path):
    path = tmp_path / "table.csv"
    assert not has_columns(path, KEYS)
    for data in (b"", bytes(range(256)), b"PK\x03\x04broken", b"a,b\n"):
        path.write_bytes(data)
        assert not has_columns(path, KEYS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_sniffing_may_stop_inside_a_character(tmp_path, encoding):
    path = tmp_path / "table.csv"
    for padding in ("", "x"):
        path.write_bytes((CLEAN + padding + "😴" * 20_000).encode(encoding))
        assert has_columns(path, KEYS)


@pytest.mark.parametrize("name", ["cp9999", "hex"])
def test_an_unknown_encoding_is_refused_as_a_setting(name):
    with pytest.raises(CohortError, match="not a known encoding"):
        validate(TableSettings, {"encoding": name}, source="job.toml")


def test_the_reader_needs_neither_polars_nor_openpyxl_to_load():
    check = (
        "import sys, cohort.formats.tables; sys.exit(bool({'polars', 'openpyxl'} & {*sys.modules}))"
    )
    subprocess.run([sys.executable, "-c", check], check=True)
