"""Running again redoes what a change affects, and nothing else."""

import json
import shutil
from contextlib import contextmanager
from operator import attrgetter
from unittest import mock

import pytest

from cohort.pipeline import eeg_steps, job
from cohort.pipeline.settings import HOW_IT_RUNS, Settings
from cohort.section import dotted_names
from cohort.store.checkpoints import open_checkpoint
from tests.running import (
    STAGES,
    assert_same_tables,
    eeg,
    read_tables,
    run,
    snapshot,
    write_cohort,
    write_night,
    write_stages,
)

KERNELS = {"artifacts", "orp_bands", "spindles", "k_complexes", "delta", "band_power"}
SCORING = {"scorings", "model"}
# The detectors leave out what the quality step finds.
FAULTS = {"quality", "breathing", "legs"}
# Beside the tables, what a setting must make anew: by its own name, or else by its section's.
REDONE = {
    "profile": set(),
    "actigraphy": set(),
    "tables": SCORING,
    "channels": KERNELS | {"model"} | FAULTS,
    "scoring": SCORING,
    "scoring.primary": set(),
    "eeg": KERNELS | {"model"},
    # The night's one EEG without a unit is occipital, and so has no ORP.
    "eeg.uv_per_unit": KERNELS - {"orp_bands"} | {"model"} | FAULTS,
    "artifacts": {"artifacts", "model"},
    "orp": {"model"},
    "orp.enabled": {"orp_bands"},
    "orp.remove_r_waves": {"orp_bands", "model"},
    "orp.table": set(),
    "spindles": {"spindles"},
    "k_complexes": {"k_complexes"},
    "delta": {"delta"},
    "band_power": {"band_power"},
    "sleep": set(),
    "events": set(),
    "oximetry": {"oximetry"},
    "oximetry.min_valid_share": set(),
    "oximetry.min_drop_percent": set(),
    "oximetry.baseline_s": set(),
    "questionnaires": set(),
    "summaries": set(),
    "quality": FAULTS,
    "breathing": {"breathing"},
    "legs": {"legs"},
    "legs.rules": set(),
    "modification": set(),
    "agreement": set(),
    "reliability": set(),
    "evaluation": set(),
    "narcolepsy": set(),
    "staging": set(),
    "filters": set(),
}
# Another value for each setting that is not a number, a flag or a band.
OTHER_VALUES = {
    "profile": "plain",
    "actigraphy.offset_immobile_min": 10,
    "actigraphy.time_zone": "Europe/Berlin",
    "tables.encoding": "latin-1",
    "tables.decimal": ".",
    "tables.date_order": "dmy",
    "tables.sheet": "first",
    "channels.roles": {"C3-M2": "none"},
    "channels.units": {"C3-M2": "2 uV"},
    "scoring.labels": {"N1": "N2"},
    "scoring.stage_codes": "rk",
    "scoring.overrun": "trim",
    "scoring.primary": "manual",
    "eeg.invert": True,
    "eeg.uv_per_unit": 2,
    "sleep.onset": "three_epochs",
    "sleep.period_end": "final_awakening",
    "events.scored": ["arousal"],
    "events.position_codes": {"0": "supine"},
    "events.auto_in_dataset": "always",
    "breathing.detector": "aasm",
    "breathing.forcing_hz": 20,
    "breathing.open_impedance": 5,
    "legs.rules": "wasm",
    "agreement.min_event_overlap": 0.2,
    "legs.threshold": "background",
    "summaries.variables": ["slptime"],
    "summaries.continuous": ["slptime"],
    "summaries.categorical": ["site"],
    "summaries.reason_column": "reason",
    "reliability.by": "site",
    "reliability.variables": ["slptime"],
    "evaluation.factors": ["site"],
    "evaluation.conditions": ["ahi4p"],
    "evaluation.cuts": {"ahi4p": [10]},
    "narcolepsy.features": ["code_2018"],
    "narcolepsy.hla_column": "reason",
    "filters.include": "slptime > 100",
}


def other_value(name):
    if name in OTHER_VALUES:
        return OTHER_VALUES[name]
    default = attrgetter(name)(Settings())
    if isinstance(default, bool):
        return not default
    if isinstance(default, tuple):
        return default[0], default[1] - 1
    return default + 1 if isinstance(default, int) else default * 0.9


@contextmanager
def watching_kernels():
    """Yields the mock through which every kernel's result passes."""
    with mock.patch.object(eeg_steps, "_to_frames", wraps=eeg_steps._to_frames) as watched:
        yield watched


def stamps(out):
    steps = open_checkpoint(out / "checkpoints" / "a.zip").steps
    return {name: step["stamp"] for name, step in steps.items()} | {
        "model": json.loads((out / "models" / "orp_table.json").read_text())["stamp"],
        "tables": json.loads((out / "run.json").read_text())["tables"]["stamp"],
    }


@pytest.fixture(scope="module")
def one_night(tmp_path_factory):
    folder, stages = tmp_path_factory.mktemp("one"), ("W", "N2")
    channels = [eeg("C3-M2", stages), eeg("C4-M1", stages), eeg("O1-M2", stages, unit="")]
    channels.append(eeg("Cz-M1", stages, prefilter="LP:30Hz"))
    channels.append(eeg("Leg L", stages))
    source = write_night(folder / "source", "a", channels, stages=stages)
    (source / "covariates.csv").write_text("night_id,reason\na,none\n")
    run(source, folder / "out")
    return folder


# Those that name a model or a kernel are tested with it.
UNTRIED = ("format_version", "staging.model", "narcolepsy.model", "kernels.files")
TRIED = [
    n for n in dotted_names(Settings) if n not in UNTRIED and n.split(".")[0] not in HOW_IT_RUNS
]


@pytest.mark.parametrize("name", TRIED)
def test_a_setting_changes_the_stamps_that_it_should_and_no_others(one_night, tmp_path, name):
    out = shutil.copytree(one_night / "out", tmp_path / "out")
    saved = one_night / "out" / "models" / "orp_table.json"
    value = saved if name == "orp.table" else other_value(name)
    before, stores = stamps(out), snapshot(out / "signals")
    # The joins are the slow part, and have no stamp of their own.
    with mock.patch.object(job, "joined_parts"), mock.patch.object(job, "publish") as publish:
        sent = run(one_night / "source", out, {name: value}).sent
    expected = REDONE[name if name in REDONE else name.split(".")[0]]
    assert {step for step, own in stamps(out).items() if own != before[step]} == {
        *expected,
        "tables",
    }
    assert sent == (["a"] if expected - {"model"} or name == "staging.only_unscored" else [])
    assert publish.call_count == 1
    assert snapshot(out / "signals") == stores


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fresh")
    run(write_cohort(folder / "source", "ab"), folder / "out")
    return folder


@pytest.fixture
def source(fresh, tmp_path):
    return shutil.copytree(fresh / "source", tmp_path / "source")


@pytest.fixture
def out(fresh, source, tmp_path):
    """A finished run of `source`."""
    out = shutil.copytree(fresh / "out", tmp_path / "out")
    run(source, out)
    return out


def values(out):
    """Every table, less the warning that earlier runs gave other values."""
    tables = read_tables(out)
    return tables | {"findings": tables["findings"].remove(code="orp_table_refitted")}


def touched(out, before):
    after = snapshot(out)
    paths = (path for path in {*before, *after} if before.get(path) != after.get(path))
    return {
        "/".join(path.split("/")[:2])
        for path in paths
        if not path.startswith(("tables", "checkpoints/parts"))
    }


def test_an_unchanged_job_touches_nothing_but_its_record(source, out):
    before = snapshot(out)
    assert run(source, out).sent == []
    assert snapshot(out) | {"run.json": 0} == before | {"run.json": 0}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("channels.units", {"C4-M1": "2 uV"}),
        ("scoring.labels", {"N1": "W"}),
        ("artifacts.outlier_rms_uv", 30),
        ("orp.enabled", False),
        ("orp.wake_share", 0.6),
        ("spindles.min_windows", 12),
        ("delta.amplitude_uv", 20),
        ("filters.include", "slptime > 100"),
    ],
)
def test_a_change_and_a_change_back_each_equal_a_fresh_run(fresh, tmp_path, name, value):
    source, out = fresh / "source", shutil.copytree(fresh / "out", tmp_path / "out")
    changed = run(source, out, {name: value})
    assert not changed["dataset"].equals(values(fresh / "out")["dataset"])
    run(source, tmp_path / "new", {name: value})
    assert_same_tables(values(out), values(tmp_path / "new"))
    run(source, out)
    assert_same_tables(values(out), values(fresh / "out"))


def test_the_order_of_roles_is_part_of_the_setting(tmp_path):
    source = write_night(tmp_path / "source", "a", [eeg("X"), eeg("Y", seed=1)])
    for labels in ("XY", "YX"):
        settings = {"channels.roles": dict.fromkeys(labels, "eeg_central")}
        channels = run(source, tmp_path / "out", settings)["channels"]
        assert channels.filter("primary_eeg")["label"].item() == labels[0]


def test_changed_scoring_or_covariates_rerun_no_kernel(source, out):
    with watching_kernels() as kernels:
        write_stages(source / "a.csv", ("N2", *STAGES[1:]))
        ran = run(source, out)
        assert (ran.sent, ran.row("a")["slptime"]) == (["a"], 4.5)
        for age in (50, 51):
            (source / "covariates.csv").write_text(f"night_id,age\na,{age}\n")
            ran = run(source, out)
            assert (ran.sent, ran.row("a")["age"]) == ([], age)
        assert kernels.call_count == 0
        run(source, out, {"delta.amplitude_uv": 50})
        assert kernels.call_count == 2


def test_a_changed_edf_redoes_that_night_alone(source, out, tmp_path):
    before = snapshot(out)
    write_night(source, "b", seed=7)
    assert run(source, out).sent == ["b"]
    redone = {"signals/b.zarr", "checkpoints/b.zip", "models/orp_table.json", "run.json"}
    assert touched(out, before) == redone
    run(source, tmp_path / "new")
    assert_same_tables(values(out), values(tmp_path / "new"))


@pytest.mark.parametrize("pattern", ["a.edf", "a.*", "*"])
def test_a_night_outlives_its_files(source, out, pattern):
    before = values(out)
    for path in list(source.glob(pattern)):
        path.unlink()
    assert run(source, out, {"delta.amplitude_uv": 20}).row("a")["delta_s_n2"] > 0
    assert "source_gone" in run(source, out).codes("a")
    assert_same_tables(values(out) | {"findings": before["findings"]}, before)


def test_a_night_that_breaks_shows_no_old_values_and_loses_no_work(source, out):
    before, intact = values(out), (source / "a.edf").read_bytes()
    (source / "a.edf").write_bytes(b"broken")
    ran = run(source, out)
    assert (ran.row("a")["status"], set(ran["epochs"]["night_id"])) == ("failed", {"b"})
    (source / "a.edf").write_bytes(intact)
    with watching_kernels() as kernels:
        run(source, out)
    assert kernels.call_count == 0
    assert_same_tables(values(out), before)


def test_damage_is_repaired(source, out):
    before = values(out)
    checkpoint = out / "checkpoints" / "a.zip"
    checkpoint.write_bytes(checkpoint.read_bytes()[:-500])
    max((out / "signals" / "b.zarr").rglob("*"), key=lambda path: path.stat().st_size).unlink()
    shutil.rmtree(out / "tables" / "epochs")
    (out / "models" / "orp_table.json").write_text("{")
    assert run(source, out).sent == ["a", "b"]
    assert_same_tables(values(out), before)


def test_the_leftovers_of_a_killed_run_are_cleared(source, out):
    before = snapshot(out)
    (out / "tables").rename(out / ".replaced-tables")
    (out / "signals" / "a.zarr").rename(out / "signals" / ".replaced-a.zarr")
    for folder in (out, out / "signals", out / "checkpoints", out / "models"):
        (folder / ".partial-0").write_text("half")
    assert run(source, out).sent == []
    assert snapshot(out) | {"run.json": 0} == before | {"run.json": 0}


def test_a_run_stopped_while_joining_keeps_the_old_tables_and_then_finishes(source, out):
    before, settings = values(out), {"filters.include": "slptime > 100"}
    with (
        mock.patch("cohort.pipeline.publish.polarity_findings", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        run(source, out, settings)
    assert_same_tables(values(out), before)
    assert not run(source, out, settings)["dataset"]["included"].any()


def test_tables_do_not_depend_on_how_nights_are_batched(fresh, tmp_path):
    with mock.patch("cohort.pipeline.joins._NIGHTS_PER_BATCH", 1):
        run(fresh / "source", tmp_path)
    assert_same_tables(read_tables(tmp_path), read_tables(fresh / "out"))
