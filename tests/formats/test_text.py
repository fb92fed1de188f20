import codecs
import os

import pytest

from cohort.errors import InputError
from cohort.formats.text import MAX_TEXT_BYTES, read_text

TEXT = "site,unit\nZürich,µV – €\n"


def saved(tmp_path, data):
    path = tmp_path / "file.txt"
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_recognised_with_or_without_a_mark(tmp_path, encoding, mark):
    assert read_text(saved(tmp_path, (mark + TEXT).encode(encoding))) == (TEXT, [])


@pytest.mark.parametrize("newline", ["\r\n", "\r", "\r\r\n"])
def test_every_line_end_becomes_one_newline(tmp_path, newline):
    assert read_text(saved(tmp_path, TEXT.replace("\n", newline).encode()))[0] == TEXT


def test_other_bytes_are_windows_1252_with_a_warning_that_names_the_setting(tmp_path):
    text, (finding,) = read_text(saved(tmp_path, TEXT.encode("cp1252")))
    assert text == TEXT
    assert (finding.severity, finding.code) == ("warning", "encoding_assumed")
    assert "--set tables.encoding=cp1252" in finding.message
    assert "line 2" in finding.message


def test_utf_8_lines_survive_rows_added_in_a_code_page(tmp_path):
    data = "Zürich\n".encode() + "Montréal\n".encode("cp1252")
    assert read_text(saved(tmp_path, data))[0] == "Zürich\nMontréal\n"


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8", "utf-16"])
def test_the_setting_serves_only_files_that_are_not_unicode(tmp_path, encoding):
    assert read_text(saved(tmp_path, "Łódź".encode(encoding)), "cp1250") == ("Łódź", [])


def test_an_encoding_that_does_not_fit_is_refused(tmp_path):
    with pytest.raises(InputError, match="is not ascii text"):
        read_text(saved(tmp_path, TEXT.encode("cp1252")), "ascii")


def test_marks_between_joined_files_and_the_dos_end_mark_are_dropped(tmp_path):
    data = codecs.BOM_UTF8 + b"a\n" + codecs.BOM_UTF8 + b"b\n\x1a"
    assert read_text(saved(tmp_path, data))[0] == "a\nb\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (bytes(range(256)), "binary"),
        (bytes(range(1, 256)), "binary"),
        (b"onset,duration\n" + bytes(100), "binary"),
        (b"\x1f\x8b\x08rest", "gzip"),
        (b"\xd0\xcf\x11\xe0rest", "old Excel"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_what_is_not_text_is_refused_by_its_cause(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        read_text(saved(tmp_path, data))


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    path = saved(tmp_path, b"")
    os.truncate(path, MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="limit") as caught:
        read_text(path)
    assert caught.value.code == "file_too_large"


def test_a_missing_file_and_a_folder_are_input_errors(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
