import pytest

from cohort.errors import InputError
from cohort.formats.toml import read_toml


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "job.toml"
    path.write_bytes(text.encode(encoding))
    return read_toml(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_job_file_reads_the_same_in_every_encoding(tmp_path, encoding):
    text = '# für Zürich\r\n[tables]\r\ndecimal = ","\r\n'
    assert read(tmp_path, text, encoding) == {"tables": {"decimal": ","}}


def test_a_value_is_never_read_in_a_guessed_code_page(tmp_path):
    with pytest.raises(InputError, match=r"line 2 .*Save the file as UTF-8"):
        read(tmp_path, '[tables]\nsheet = "Łódź"\n', "cp1250")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("profile = “mesa”", "curly quotes"),
        (r'table = "C:\Users\me\orp.json"', "single quotes"),
        (r'table = "C:\new\table.json"', "single quotes"),
        (r'table = "models\"', "single quotes"),
        ("enabled = True", "lower case"),
        ("share = 0,3", "decimal point"),
        ("profile = mesa", "in quotes"),
        ("profile: mesa", "name = value"),
        ("profile\u00a0= 1", "non-breaking"),
        ("profile =", "a value"),
        ("workers = 2", "twice"),
    ],
)
def test_a_mistake_is_shown_with_its_line_and_remedy(tmp_path, line, remedy):
    with pytest.raises(InputError, match=rf"job\.toml, line 2\b.*{remedy}"):
        read(tmp_path, f"workers = 1\n{line}\n")


def test_backslashes_that_are_written_rightly_are_kept(tmp_path):
    text = "\n".join([r"a = 'C:\new'", r'b = "C:\\new"', r'c = "\t"', 'd = """x\ny"""'])
    assert read(tmp_path, text) == {"a": r"C:\new", "b": r"C:\new", "c": "\t", "d": "x\ny"}


def test_endless_nesting_is_an_input_error(tmp_path):
    with pytest.raises(InputError):
        read(tmp_path, "a = " + "[" * 5000)
