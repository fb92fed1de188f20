import re
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
from openpyxl import Workbook

from cohort.errors import InputError
from cohort.formats import table_xlsx
from cohort.formats.tables import TableSettings, has_columns, read_table

KEYS = [["id"]]


def save(tmp_path, number_format=None, **sheets):
    workbook = Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if number_format:
            sheet["A2"].number_format = number_format
    path = tmp_path / "table.xlsx"
    workbook.save(path)
    return path


def rewrite_sheet(path, pattern, replacement):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet], n_changes = re.subn(pattern, replacement, members[sheet])
    assert n_changes
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)


def read(path, **settings):
    return read_table(path, TableSettings(**settings), key_columns=KEYS)


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        (1.0, None, "1"),
        (27.55, "0.0", "27.55"),
        (12, "0000", "0012"),
        (12345, "0000", "12345"),
        (12, '"S"\\-000', "S-012"),
        (1234, "000-00", "012-34"),
        ("007", None, "007"),
        (True, None, "TRUE"),
        (date(2024, 2, 1), "mm/dd/yy", "2024-02-01"),
        (datetime(2024, 2, 1), "yyyy-mm-dd h:mm", "2024-02-01 00:00:00"),
        (time(22, 30), None, "22:30:00"),
        (0, "h:mm", "00:00:00"),
        (1.03125, "h:mm", "00:45:00"),
        (timedelta(hours=25, seconds=30), None, "25:00:30"),
    ],
)
def test_a_cell_reads_as_a_clean_csv_would_hold_it(tmp_path, value, number_format, text):
    assert read(save(tmp_path, number_format, data=[["id"], [value]])).text("id") == [text]


def test_a_title_empty_rows_and_side_notes_are_passed_over(tmp_path):
    rows = [["Visit 1"], [], [None, " ID ", "Age"], [None, 1], [], [None, 2, 61, None, "call"]]
    table = read(save(tmp_path, data=rows))
    assert (table.text("id"), table.numbers("age")) == (["1", "2"], [None, 61])
    assert table.line_numbers == [4, 6]
    assert [finding.code for finding in table.findings] == ["unnamed_column"]
    assert has_columns(table.path, KEYS)


def test_a_number_cell_is_never_ambiguous(tmp_path):
    path = save(tmp_path, data=[["id", "x"], [1, 1.234], [2, "2,5"], [3, 990]])
    assert read(path, decimal=",").numbers("x") == [1.234, 2.5, 990]


def test_the_one_sheet_that_has_the_header_is_read(tmp_path):
    assert read(save(tmp_path, notes=[["Read me"]], data=[["id"], [7]])).text("id") == ["7"]


def test_several_fitting_sheets_need_the_setting(tmp_path):
    path = save(tmp_path, first=[["id"], [1]], second=[["id"], [2]])
    with pytest.raises(InputError, match=r"'first', 'second'.*tables\.sheet="):
        read(path)
    assert read(path, sheet="Second").text("id") == ["2"]
    with pytest.raises(InputError, match="Did you mean 'second'"):
        read(path, sheet="secnod")


def test_a_formula_without_a_saved_result_is_reported(tmp_path):
    with pytest.raises(InputError, match="cell B2 has a formula") as caught:
        read(save(tmp_path, data=[["id", "x"], [1, "=A2*2"]]))
    assert caught.value.code == "formula_without_value"


@pytest.mark.parametrize(
    ("cell", "number"),
    [('<c r="B2"><f>A2*2</f><v>2</v></c>', 2), ('<c r="B2" t="str"><f>""</f><v/></c>', None)],
)
def test_a_formula_gives_its_saved_result(tmp_path, cell, number):
    path = save(tmp_path, data=[["id", "x"], [1, "=A2*2"]])
    rewrite_sheet(path, '<c r="B2".*?</c>', cell)
    assert read(path).numbers("x") == [number]


def test_a_wrong_declared_size_loses_no_rows(tmp_path):
    path = save(tmp_path, data=[["id", "x"], [1, 2], [3, 4]])
    rewrite_sheet(path, 'ref="A1:B3"', 'ref="A1:A1"')
    assert read(path).numbers("x") == [2, 4]


def test_xml_entities_are_never_expanded(tmp_path):
    path = save(tmp_path, data=[["id"], [1]])
    rewrite_sheet(path, "<worksheet", '<!DOCTYPE w [<!ENTITY e "5">]><worksheet')
    rewrite_sheet(path, "<v>1</v>", "<v>&e;</v>")
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(table_xlsx, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        read(save(tmp_path, data=[["id"], [1]]))
