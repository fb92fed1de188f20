"""Files written or damaged at random give the right table or an InputError, and nothing else."""

import csv
import io
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from cohort.errors import InputError
from cohort.formats.covariates import read_covariates
from cohort.formats.tables import TableSettings, has_columns, read_table
from cohort.formats.toml import read_toml
from cohort.formats.values import date_readings, parse_clock_s, parse_flag

TABLE = (
    "id,bmi,income,visit,lights,site\n"
    '001,27.5,"1,234",01/02/2024,22:30,"Zürich, CH"\n'
    "002,NA,980,13/02/2024,10:45 PM,Bonn\n"
)
JOB = '# Zürich\nworkers = 4\n[tables]\nsheet = "a\\\\b"\nlist = [1.5, {a = 2024-01-31}]\n'
PIECES = [bytes([byte]) for byte in b"\"',;\t|\n\r\x00\xff.-:/=#\\ e0"] + [b"", b"9" * 5000, b"id"]
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 8), st.sampled_from(PIECES) | st.binary(max_size=4)),
    min_size=1,
    max_size=5,
)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "file"


@pytest.fixture(scope="module")
def workbook():
    book = Workbook()
    for row in [*csv.reader(TABLE.splitlines()), [3, 1.234, 5]]:
        book.active.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def damaged(data, damage):
    for position, n_removed, inserted in damage:
        start = int(position * len(data))
        data = data[:start] + inserted + data[start + n_removed :]
    return data


def read_every_way(path, data):
    path.write_bytes(data)
    has_columns(path, [["id"]])
    with suppress(InputError):
        frame, findings = read_covariates(path, TableSettings(), id_columns=["id"])
        table = read_table(path, TableSettings(), key_columns=[["id"]])
        assert frame.height == len(table) or "rows_without_id" in {f.code for f in findings}
        for column in table.columns:
            with suppress(InputError):
                assert len(table.numbers(column)) == len(table)


@settings(max_examples=300)
@given(DAMAGE, st.just("utf-8") | ENCODINGS, st.sampled_from(",;\t"))
def test_a_damaged_table_gives_a_result_or_an_input_error(path, damage, encoding, separator):
    read_every_way(path, damaged(TABLE.replace(",", separator).encode(encoding), damage))


@given(DAMAGE, st.sampled_from([None, "xl/worksheets/sheet1.xml", "xl/workbook.xml"]))
def test_a_damaged_workbook_gives_a_result_or_an_input_error(path, workbook, damage, member):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            target.writestr(name, damaged(source.read(name), damage if name == member else []))
    read_every_way(path, buffer.getvalue() if member else damaged(workbook, damage))


@settings(max_examples=200)
@given(DAMAGE)
def test_a_damaged_job_file_gives_a_result_or_an_input_error(path, damage):
    path.write_bytes(damaged(JOB.encode(), damage))
    with suppress(InputError):
        read_toml(path)


@settings(max_examples=200)
@given(st.text("0123456789:./-, tzapmhjne+²٣", max_size=24))
def test_no_cell_makes_a_parser_raise(text):
    date_readings(text)
    parse_flag(text)
    assert 0 <= (parse_clock_s(text, day_fraction=True) or 0) < 86400


@given(
    st.lists(
        st.tuples(st.text('ab é,;|"\n\t', max_size=8), st.floats(-1e9, 1e9)), min_size=1, max_size=6
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    ENCODINGS,
)
def test_what_the_csv_module_writes_reads_back(path, rows, separator, mark, encoding):
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=separator)
        writer.writerow(["id", "x"])
        writer.writerows([text, repr(number).replace(".", mark)] for text, number in rows)
    table = read_table(path, TableSettings(decimal=mark), key_columns=[["id"], ["x"]])
    assert table.text("id") == [text.strip() or None for text, _ in rows]
    assert table.numbers("x") == [number for _, number in rows]


@settings(max_examples=200)
@given(st.lists(st.text("0123.,-", max_size=6), min_size=1, max_size=3), st.sampled_from(";\t"))
def test_a_numeric_covariate_has_the_numbers_that_the_table_gives(path, cells, separator):
    path.write_text("".join(f"{a}{separator}{b}\n" for a, b in [("id", "x"), *enumerate(cells)]))
    column = read_covariates(path, TableSettings(), id_columns=["id"])[0]["x"]
    if column.dtype.is_numeric():
        table = read_table(path, TableSettings(), key_columns=[["id"]])
        assert column.to_list() == table.numbers("x")
