import shutil
from types import SimpleNamespace

import polars as pl
import pyarrow.parquet as pq
import pytest

from cohort.errors import CohortError
from cohort.simulate import simulate

EDF = "polysomnography/edfs/mesa-sleep-0001.edf"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def simulate_small(folder, **arguments):
    simulate(folder, **{"nights": 1, "hours": 0.5} | arguments)
    return contents(folder)


def test_layout_is_that_of_the_mesa_download(tmp_path):
    assert set(simulate_small(tmp_path)) == {
        "SYNTHETIC.txt",
        "datasets/mesa-sleep-dataset-0.7.0.csv",
        EDF,
        "polysomnography/annotations-events-nsrr/mesa-sleep-0001-nsrr.xml",
        "scorings/mesa-sleep-0001.scorer2.xml",
        "scorings/mesa-sleep-0001.scorer3.xml",
        *(f"actigraphy/mesa-sleep-0001{end}.csv" for end in ("", ".diary", ".scorer2", ".scorer3")),
        "overlap/mesa-actigraphy-psg-overlap.csv",
        "truth/checksums.txt",
        *(f"truth/{table}.parquet" for table in ("stages", "events", "people", "spoiled")),
    }


def test_label_and_truth_carry_the_format_version(short_nights):
    folder = short_nights[0].folder
    label = (folder / "SYNTHETIC.txt").read_text()
    assert label.startswith("SYNTHETIC")
    assert label.endswith("format_version: 1\nseed: 0\nnights: 7\nhours: 0.5\nscorers: 3\n")
    for table in (folder / "truth").glob("*.parquet"):
        assert pq.read_schema(table).metadata[b"format_version"] == b"1"


def test_same_seed_gives_the_same_bytes_and_another_does_not(tmp_path):
    first = simulate_small(tmp_path / "first", seed=5)
    assert simulate_small(tmp_path / "again", seed=5) == first
    assert simulate_small(tmp_path / "other", seed=6)[EDF] != first[EDF]


def test_a_night_does_not_depend_on_the_number_of_nights_or_scorers(tmp_path, short_nights):
    alone, among_others = simulate_small(tmp_path, scorers=1), contents(short_nights[0].folder)
    assert not any(name.startswith("scorings") for name in alone)
    for name in alone:
        if name.startswith("polysomnography"):
            assert alone[name] == among_others[name]
    row = pl.read_csv(tmp_path / "datasets/mesa-sleep-dataset-0.7.0.csv").row(0, named=True)
    assert row == short_nights[0].row


def test_progress_is_reported_after_each_night(tmp_path):
    done = []
    simulate_small(tmp_path, nights=2, on_night=done.append)
    assert done == [1, 2]


def test_an_earlier_simulation_is_replaced_whole(tmp_path):
    simulate_small(tmp_path / "used", nights=2, seed=1)
    (tmp_path / "used" / EDF).unlink()
    fresh = simulate_small(tmp_path / "fresh", scorers=1)
    assert simulate_small(tmp_path / "used", scorers=1) == fresh
    assert not (tmp_path / "used" / "scorings").exists()


def test_an_interrupted_run_leaves_the_earlier_simulation(tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    before = simulate_small(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        simulate_small(tmp_path, seed=1, on_night=interrupt)
    assert contents(tmp_path) == before


def test_what_a_killed_run_left_is_cleared(tmp_path):
    (tmp_path / ".unfinished-simulation").mkdir()
    (tmp_path / ".unfinished-simulation" / "half.edf").write_text("half")
    assert not any("half" in name for name in simulate_small(tmp_path))


@pytest.mark.parametrize("simulated_before", [False, True])
@pytest.mark.parametrize("name", ["notes.txt", EDF, EDF.replace("0001", "0002")])
def test_a_users_file_is_never_overwritten(tmp_path, name, simulated_before):
    if simulated_before:
        simulate_small(tmp_path)
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(CohortError, match="new or empty folder"):
        simulate_small(tmp_path)
    assert contents(tmp_path) == before


def test_a_file_saved_during_the_run_is_kept(tmp_path):
    simulate_small(tmp_path)
    with pytest.raises(CohortError, match="changed while"):
        simulate_small(tmp_path, on_night=lambda _: (tmp_path / EDF).write_text("mine"))
    assert (tmp_path / EDF).read_text() == "mine"


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(CohortError, match="not a folder"):
        simulate_small(tmp_path / "file")
    with pytest.raises(CohortError, match="Cannot write"):
        simulate_small(tmp_path / "file" / "below")


def test_too_small_a_disk_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**8))
    with pytest.raises(CohortError, match=r"needs 0\.6 GB"):
        simulate(tmp_path)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("nights", 0),
        ("nights", 9001),
        ("nights", 1.5),
        ("hours", 0.49),
        ("hours", 12.01),
        ("hours", float("nan")),
        ("hours", "8"),
        ("scorers", 0),
        ("scorers", 4),
        ("seed", -1),
    ],
)
def test_a_bad_argument_is_refused_with_its_range(tmp_path, name, value):
    with pytest.raises(CohortError, match=f"{name}=.* Give a .*number from"):
        simulate(tmp_path / "new", **{name: value})
    assert not (tmp_path / "new").exists()
