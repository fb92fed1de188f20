"""Stores dropped, EDFs removed, and nights added or removed."""

import shutil
import zipfile
from unittest import mock

import pytest

import cohort
from cohort.pipeline.job import run_job
from cohort.pipeline.settings import load_settings
from cohort.pipeline.workers import choose_workers
from cohort.store.signals import SignalStore
from tests.actigraphy_weeks import write_week
from tests.running import (
    STAGES,
    assert_same_tables,
    cli,
    in_process,
    read_tables,
    run,
    write_cohort,
    write_night,
    write_stages,
)

DROP = {"storage.keep_signals": False}


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fresh")
    run(write_cohort(folder / "source"), folder / "out")
    return folder


@pytest.fixture
def source(fresh, tmp_path):
    return shutil.copytree(fresh / "source", tmp_path / "source")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def values(out):
    """Findings tell of the run's history too."""
    tables = read_tables(out)
    del tables["findings"]
    return tables


def stores(out):
    return sorted(path.name for path in out.glob("signals/*"))


def counting_conversions():
    return mock.patch.object(SignalStore, "from_edf", wraps=SignalStore.from_edf)


def spoil(checkpoint, member):
    """Flip one byte of one table, and leave the size and the index as they are."""
    with zipfile.ZipFile(checkpoint) as archive:
        found = archive.getinfo(member)
    data = bytearray(checkpoint.read_bytes())
    data[found.header_offset + 30 + len(member) + found.compress_size // 2] ^= 0xFF
    checkpoint.write_bytes(data)


def test_without_stores_the_tables_are_the_same_and_the_job_stays_finished(fresh, source, out):
    run(source, out, DROP)
    assert stores(out) == []
    assert_same_tables(read_tables(out), read_tables(fresh / "out"))
    assert run(source, out, DROP).sent == []
    assert cli("verify", out).status == 0
    with pytest.raises(cohort.CohortError, match="keep_signals"):
        cohort.open(out).signal("a", "C4-M1")
    run(source, out)
    assert stores(out) == ["a.zarr", "b.zarr", "c.zarr"]


def test_without_stores_an_edf_is_read_again_only_for_its_samples(source, out, tmp_path):
    run(source, out, DROP)
    write_stages(source / "a.csv", ("N2", *STAGES[1:]))
    with counting_conversions() as conversions:
        assert run(source, out, DROP).row("a")["slptime"] == 4.5
        assert conversions.call_count == 0
        run(source, out, DROP | {"delta.amplitude_uv": 20})
        assert conversions.call_count == 3
    run(source, tmp_path / "new", {"delta.amplitude_uv": 20})
    assert_same_tables(values(out), values(tmp_path / "new"))


def test_dropping_later_spares_a_store_that_is_the_only_copy(source, out):
    run(source, out)
    (source / "b.edf").unlink()
    run(source, out, DROP)
    assert stores(out) == ["b.zarr"]


def test_dropping_spares_a_store_whose_edf_leaves_during_the_run(source, out):
    run(source, out)

    def archive_b(progress):
        (source / "b.edf").unlink(missing_ok=True)

    with in_process():
        settings = load_settings(None, DROP)
        workers = choose_workers(None, None, settings.workers)
        assert not run_job(source, out, settings, workers, on_progress=archive_b).failures
    assert stores(out) == ["b.zarr"]


@pytest.mark.parametrize("pattern", ["a.edf", "a.*"])
def test_a_night_outlives_both_its_store_and_its_edf(fresh, source, out, pattern):
    run(source, out, DROP)
    for path in list(source.glob(pattern)):
        path.unlink()
    assert "source_gone" in run(source, out, DROP).codes("a")
    assert_same_tables(values(out), values(fresh / "out"))

    ran = run(source, out, DROP | {"delta.amplitude_uv": 20})
    assert (ran.row("a")["status"], ran.codes("a")) == ("failed", {"signals_gone"})
    run(source, out, DROP)
    assert_same_tables(values(out), values(fresh / "out"))


@pytest.mark.parametrize("settings", [{}, DROP])
def test_further_scorers_files_alone_change_neither_layout_nor_scorer(out, tmp_path, settings):
    source = tmp_path / "simulated"
    assert cli("simulate", source, "--nights", 1, "--hours", 0.5).status == 0
    run(source, out, settings)
    expected = values(out)
    shutil.rmtree(source / "polysomnography")
    assert list(source.glob("scorings/*"))
    for more in ({}, {"scoring.primary": "scorer2"}, {"legs.enabled": False}, {}):
        ran = run(source, out, settings | more)
        assert ran["findings"].filter(code="source_gone")["severity"].item() == "warning"
    assert_same_tables(values(out), expected)


def test_a_measure_that_is_switched_off_is_kept_if_it_is_the_only_copy(out, tmp_path):
    source = tmp_path / "simulated"
    assert cli("simulate", source, "--nights", 1, "--hours", 0.5).status == 0
    off = DROP | {f"{name}.enabled": False for name in ("orp", "breathing", "legs")}
    without = run(source, tmp_path / "off", off)
    run(source, out, DROP)
    next(source.rglob("*.edf")).unlink()
    run(source, out, DROP)
    expected = read_tables(out)

    run(source, out, DROP | {"legs.enabled": False})
    night_id = (ran := run(source, out, off))["nights"]["night_id"].item()
    assert_same_tables(values(out), values(tmp_path / "off"))
    assert ran.codes(night_id) == without.codes(night_id) | {"source_gone"}
    run(source, out, DROP)
    assert_same_tables(read_tables(out), expected)


@pytest.mark.parametrize("settings", [{}, DROP])
@pytest.mark.parametrize("is_cut", [False, True])
def test_a_damaged_only_copy_fails_its_night(source, out, settings, is_cut):
    run(source, out, settings)
    for path in list(source.glob("a.*")):
        path.unlink()
    checkpoint = out / "checkpoints" / "a.zip"
    spoil(checkpoint, "scorings/stages.arrows")
    if is_cut:
        checkpoint.write_bytes(checkpoint.read_bytes()[:100])
    ran = run(source, out, settings)
    assert (ran.row("a")["status"], ran.codes("a")) == ("failed", {"checkpoint_lost"})


def test_a_damaged_table_in_a_checkpoint_is_made_again_when_needed(source, out, tmp_path):
    run(source, out)
    spoil(out / "checkpoints" / "b.zip", "delta/epochs.arrows")
    done = cli("verify", out)
    assert done.status == 1 and "corrupt    checkpoints/b.zip" in done.stdout
    settings = {"sleep.onset": "three_epochs"}
    assert run(source, out, settings).sent == ["b"]
    run(source, tmp_path / "new", settings)
    assert_same_tables(read_tables(out), read_tables(tmp_path / "new"))


def test_added_nights_alone_are_measured_and_the_tables_are_a_whole_runs(fresh, tmp_path, out):
    source = write_cohort(tmp_path / "source", "ab")
    run(source, out)
    write_night(source, "c", seed=2)
    assert run(source, out).sent == ["c"]
    assert_same_tables(values(out), values(fresh / "out"))


@pytest.mark.parametrize("files_gone", [False, True])
def test_a_removed_night_leaves_nothing_behind(source, out, tmp_path, files_gone):
    write_night(source, "withdrawn")
    run(source, out)
    for path in list(source.glob("withdrawn.*")) if files_gone else ():
        path.unlink()
    for _ in range(2):
        ran = run(source, out, {"storage.remove_nights": "withdrawn"})
        assert ran.sent == []
        assert "nights_removed" in ran.codes() and "night_to_remove_unknown" not in ran.codes()
    assert not list(out.rglob("withdrawn*")) and len(list(out.glob("checkpoints/parts/*"))) == 1
    run(write_cohort(tmp_path / "without"), tmp_path / "new")
    assert_same_tables(values(out), values(tmp_path / "new"))
    assert cli("verify", out).status == 0


def test_a_misspelt_night_to_remove_gets_the_nearest(source, out):
    write_night(source, "night-17")
    findings = run(source, out, {"storage.remove_nights": ["nihgt-17"]})["findings"]
    assert "'night-17'" in findings.filter(code="night_to_remove_unknown")["message"].item()


@pytest.mark.parametrize("settings", [{}, DROP])
@pytest.mark.parametrize("pattern", ["a.edf", "a.*"])
def test_a_night_stays_when_its_links_lead_to_archived_files(fresh, source, out, pattern, settings):
    links = source.with_name("links")
    links.mkdir()
    for path in source.iterdir():
        (links / path.name).symlink_to(path)
    run(links, out, settings)
    for path in list(source.glob(pattern)):
        path.unlink()
    ran = run(links, out, settings)
    assert "source_gone" in ran.codes("a") and "recording_without_scoring" not in ran.codes()
    assert_same_tables(values(out), values(fresh / "out"))


@pytest.mark.parametrize("column", ["scoring", "scoring.ann"])
def test_a_night_stays_when_all_the_files_of_its_manifest_row_are_gone(source, out, column):
    manifest = source / "list.csv"
    rows = "".join(f"{name},{name}.edf,{name}.csv\n" for name in "abc")
    manifest.write_text(f"night_id,recording,{column}\n{rows}")
    run(manifest, out)
    expected = values(out)
    for path in list(source.glob("a.*")):
        path.unlink()
    findings = run(manifest, out)["findings"]
    assert findings.filter(code="source_gone")["severity"].item() == "warning"
    assert_same_tables(values(out), expected)


def test_the_orp_table_stays_unused_while_orp_is_off(source, out):
    run(source, out)
    table = out / "models" / "orp_table.json"
    fitted = table.read_bytes()
    assert run(source, out, {"orp.enabled": False})["epochs"]["orp"].count() == 0
    assert table.read_bytes() == fitted


def test_a_withdrawn_subject_leaves_only_the_checkpoint_that_the_manual_names(source, out):
    write_night(source, "withdrawn")
    write_week(source / "actigraphy" / "withdrawn.csv", days=2)
    run(source, out)
    for path in list(source.rglob("withdrawn.*")):
        path.unlink()
    ran = run(source, out, {"storage.remove_nights": "withdrawn"})
    assert ran["actigraphy_epochs"].is_empty() and len(list(out.glob("checkpoints/parts/*"))) == 1
    assert list(out.rglob("withdrawn*")) == [out / "checkpoints" / "actigraphy" / "withdrawn.zip"]
