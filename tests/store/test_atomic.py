import pytest

from cohort.store.atomic import clear_leftovers, publishing, write_text


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path):
    write_text(tmp_path / "tables" / "old", "1")
    with pytest.raises(KeyboardInterrupt), publishing(tmp_path / "tables") as partial:
        write_text(partial / "new", "2")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"tables/old": "1"}
    with publishing(tmp_path / "tables") as partial:
        write_text(partial / "new", "2")
    assert contents(tmp_path) == {"tables/new": "2"}


def test_leftovers_go_and_what_was_stepping_aside_comes_back(tmp_path):
    for name in (".partial-1/x", ".partial-2", ".replaced-a/x", ".replaced-b/x", "b/x", ".mine"):
        write_text(tmp_path / name, name)
    clear_leftovers(tmp_path)
    assert contents(tmp_path) == {"a/x": ".replaced-a/x", "b/x": "b/x", ".mine": ".mine"}
