import os
import subprocess
import sys
from pathlib import Path

import pytest

from cohort.store import atomic
from cohort.store.atomic import ClaimLostError, clear_leftovers, publishing, under_claim, write_text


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


READER = """
import os, sys
tables, stop = sys.argv[1:]
print(flush=True)
n_missing = 0
while not os.path.exists(stop):
    n_missing += not os.path.isdir(tables)
print(n_missing)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux swaps two names in one step")
def test_a_reader_finds_the_folder_at_every_moment(tmp_path):
    tables, stop = tmp_path / "tables", tmp_path / "stop"
    write_text(tables / "table", "0")
    command = [sys.executable, "-c", READER, tables, stop]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as reader:
        try:
            reader.stdout.readline()
            for number in range(300):
                with publishing(tables) as partial:
                    write_text(partial / "table", str(number))
        finally:
            stop.touch()
        assert reader.stdout.read() == "0\n"
    assert contents(tmp_path) == {"tables/table": "299", "stop": ""}


def test_without_a_swap_the_old_folder_steps_aside_and_returns_if_need_be(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "_RENAME_EXCHANGE", 2**20)  # The kernel refuses it, as NFS does.
    write_text(tmp_path / "tables" / "old", "1")
    with publishing(tmp_path / "tables") as partial:
        write_text(partial / "new", "2")
    rename = Path.rename

    def interrupted(path, target):
        if path.name.startswith(".partial"):
            raise KeyboardInterrupt
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt), publishing(tmp_path / "tables") as partial:
        write_text(partial / "newer", "3")
    assert contents(tmp_path) == {"tables/new": "2"}


def test_each_file_is_synced_before_it_has_its_name(tmp_path, monkeypatch):
    synced = {}

    def note(descriptor):
        synced[os.fstat(descriptor).st_ino] = (tmp_path / "tables").exists()

    monkeypatch.setattr(os, "fsync", note)
    with publishing(tmp_path / "tables") as partial:
        (partial / "epochs").mkdir(parents=True)
        (partial / "epochs" / "part").write_text("1")
    assert synced == {path.stat().st_ino: False for path in tmp_path.rglob("*")}


def test_nothing_is_published_once_the_claim_is_gone(tmp_path):
    claim = tmp_path / "claim"
    claim.touch()
    with under_claim(claim):
        write_text(tmp_path / "file", "1")
        with pytest.raises(ClaimLostError), publishing(tmp_path / "file") as partial:
            partial.write_text("2")
            claim.unlink()
    assert contents(tmp_path) == {"file": "1"}
