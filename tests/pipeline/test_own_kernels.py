from pathlib import Path

import numpy as np
import polars as pl
import pytest

import cohort
from cohort.pipeline.kernel_files import KernelSettings, own_kernels
from tests.edf_bytes import Channel
from tests.pipeline.test_resuming import watching_kernels
from tests.running import RATE_HZ, STAGES, cli, eeg, eeg_steps, run, write_cohort, write_night

LINE_LENGTH = Path(__file__).parents[2] / "jobs" / "line_length.py"


def kernel_file(folder, body, role="eeg_central", name="mine"):
    path = folder / f"{name}.py"
    head = f'import numpy as np\nimport cohort\n@cohort.kernel(role="{role}", unit="µV")\n'
    path.write_text(f'{head}def {name}(signal):\n    """The peak."""\n    {body}\n')
    return {"kernels.files": path}


PEAK = "return signal.epochs().max(axis=1)"


def epochs_uv(seed=0):
    return eeg_steps(seed=seed).reshape(len(STAGES), -1) / 10


def test_it_runs_on_real_workers_and_lands_in_the_tables(tmp_path):
    source, out = write_cohort(tmp_path / "in", "ab"), tmp_path / "out"
    settings = {"kernels.files": [LINE_LENGTH], "filters.include": "kernel_line_length_n2 > 0"}
    results = cohort.run(source, out, settings=settings, workers=1)
    expected = np.abs(np.diff(epochs_uv(1))).mean(axis=1) * RATE_HZ
    rows = results.table("kernel_epochs").filter(night_id="b").collect()
    np.testing.assert_allclose(rows["value"], expected, rtol=1e-3)
    assert rows["unit"][0] == "µV/s" and rows["onset_s"][2] == 60
    row = results.table("dataset").filter(night_id="b").collect().row(0, named=True)
    means = [row[f"kernel_line_length_{each}"] for each in ("w", "n3", "nrem", "recording")]
    spans = (slice(0, 4), slice(9, 11), slice(4, 11), slice(None))
    assert means == pytest.approx([expected[span].mean() for span in spans], rel=1e-3)
    assert row["included"]
    assert cli("export", out, "--format", "dictionary").status == cli("verify", out).status == 0
    assert "How far the EEG travels" in (out / "export" / "dictionary.csv").read_text()
    assert "How far the EEG travels" in (out / "report.html").read_text()


def test_eeg_comes_in_microvolts_less_its_reference_and_the_right_way_up(tmp_path):
    channels = [eeg("C4", seed=0), eeg("M1", seed=1)]
    settings = kernel_file(tmp_path, PEAK) | {
        "eeg.invert": True,
        "channels.units": {"M1": "0.5 uV"},
    }
    ran = run(write_night(tmp_path / "in", "a", channels), tmp_path / "out", settings)
    expected = (epochs_uv(1) / 2 - epochs_uv(0)).max(axis=1)
    np.testing.assert_allclose(ran["kernel_epochs"]["value"], expected, atol=0.1)


def test_another_voltage_comes_in_microvolts_too(tmp_path):
    write_night(tmp_path / "in", "a", [eeg("Chin", unit="mV")])
    write_night(tmp_path / "in", "b")
    ran = run(tmp_path / "in", tmp_path / "out", kernel_file(tmp_path, PEAK, "chin"))
    np.testing.assert_allclose(
        ran["kernel_epochs"]["value"], 1000 * epochs_uv().max(axis=1), rtol=2e-3
    )
    assert "kernel_without_channel" in ran.codes("b")
    assert ran.row("b")["kernel_mine_recording"] is None


def test_an_oximeters_drop_out_is_a_gap_and_not_zero(tmp_path):
    percent = np.full(360, 950)
    percent[40:43] = 0
    write_night(tmp_path / "in", "a", [Channel("SpO2", percent, 1, unit="%")])
    lowest = kernel_file(tmp_path, "return signal.epochs().min(axis=1)", "spo2")
    ran = run(tmp_path / "in", tmp_path / "out", lowest)
    assert ran["kernel_epochs"]["value"].is_null().arg_true().to_list() == [1]
    assert ran.row("a")["kernel_mine_w"] == pytest.approx(95, abs=0.1)


def test_gaps_are_null_and_bad_epochs_stay_out_of_the_means(tmp_path):
    steps = eeg_steps()
    steps[: 30 * RATE_HZ] = 0
    gap = [*range(60), *range(90, 390)]
    write_night(tmp_path / "in", "a", [Channel("C4-M1", steps, RATE_HZ)], record_onsets_s=gap)
    (tmp_path / "in" / "covariates.csv").write_text("night_id,slewake\na,1\n")
    counting = kernel_file(tmp_path, "return np.arange(len(signal.epochs()))")
    ran = run(tmp_path / "in", tmp_path / "out", counting)
    first = ran["kernel_epochs"]["value", "artifact"].head(4).rows()
    assert first == [(0, True), (1, False), (None, True), (3, False)]
    assert (ran.row("a")["kernel_mine_w"], ran.row("a")["kernel_mine_n2"]) == (2, None)


@pytest.mark.parametrize("keep_signals", [True, False])
def test_an_edit_reruns_that_kernel_alone(tmp_path, keep_signals):
    source, out = write_cohort(tmp_path / "in", "a"), tmp_path / "out"
    storage = {"storage.keep_signals": keep_signals}
    first = run(source, out, storage | kernel_file(tmp_path, PEAK)).row("a")["kernel_mine_w"]
    assert run(source, out, storage | kernel_file(tmp_path, PEAK)).sent == []
    with watching_kernels() as built_in:
        ran = run(source, out, storage | kernel_file(tmp_path, f"{PEAK} * 2"))
    assert ran.row("a")["kernel_mine_w"] == pytest.approx(2 * first)
    assert keep_signals is False or built_in.call_count == 0
    ran = run(source, out, storage)
    assert ran["kernel_epochs"].is_empty() and "kernel_mine_w" not in ran["dataset"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "ZeroDivisionError: division by zero (line 6)"),
        ("return signal.values", "for each of 12 epochs"),
        ("pass", "it returned None"),
        ("return np.ones(12) * 1j", "complex128"),
        ("raise SystemExit", "SystemExit"),
    ],
)
def test_a_kernel_that_fails_costs_only_its_own_values(tmp_path, body, message):
    ran = run(write_cohort(tmp_path / "in", "a"), tmp_path / "out", kernel_file(tmp_path, body))
    assert message in ran["findings"].filter(code="kernel_failed")["message"].item()
    assert ran.row("a")["kernel_mine_n2"] is None and ran.row("a")["spindle_density_n2"] > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "Cannot read"),
        ("def f(:", "SyntaxError"),
        ("import nothing_of_the_kind", "No module named 'nothing_of_the_kind' (line 1)"),
        ("def f(signal): ...", "has no kernel"),
        ("import cohort\nf = cohort.kernel(role='eeg_centrl')(lambda s: s)", "mean 'eeg_central'"),
        ("import cohort\nF = cohort.kernel(role='ecg')(lambda s: s)", "only a to z"),
    ],
)
def test_a_bad_file_stops_the_job_before_it_starts(tmp_path, text, message):
    if text:
        (tmp_path / "mine.py").write_text(text)
    (tmp_path / "job.toml").write_text('[kernels]\nfiles = ["mine.py"]')
    source = write_cohort(tmp_path / "in", "a")
    done = cli("run", source, "-o", tmp_path / "out", "--job", tmp_path / "job.toml")
    assert done.status == 2 and message in done.stderr and "mine.py" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_file_that_changes_during_a_job_is_not_run(tmp_path):
    (kernel,) = own_kernels(KernelSettings(files=kernel_file(tmp_path, PEAK)["kernels.files"]))
    kernel_file(tmp_path, "return None")
    with pytest.raises(cohort.CohortError, match="changed after the job began"):
        kernel.function()


def test_a_covariate_may_not_take_a_kernels_column(tmp_path):
    source = write_cohort(tmp_path / "in", "a")
    pl.DataFrame({"night_id": "a", "kernel_mine_w": 1}).write_csv(source / "covariates.csv")
    with pytest.raises(cohort.CohortError, match="both give 'kernel_mine_w'"):
        run(source, tmp_path / "out", kernel_file(tmp_path, PEAK))


def test_epochs_do_not_drift_at_a_rate_that_does_not_divide_them():
    rate_hz = 100 / 7
    times_s = np.arange(round(3000 * rate_hz) + 1) / rate_hz
    epochs = cohort.Signal(values=times_s, rate_hz=rate_hz, unit="s", label="time").epochs()
    assert epochs.shape == (100, 428)
    np.testing.assert_array_equal((epochs + 1e-9) // 30, np.arange(100)[:, None] * np.ones(428))


def test_a_stretch_of_signal_says_its_unit_rate_and_start(tmp_path):
    results = run(write_cohort(tmp_path / "in", ["night1"]), tmp_path / "out").results
    signal = results.signal("night1", "C4-M1", start_s=30.001, stop_s=31)
    assert (signal.unit, signal.rate_hz, signal.start_s) == ("uV", RATE_HZ, 30 + 1 / RATE_HZ)
    np.testing.assert_allclose(signal.values, epochs_uv()[1, 1:RATE_HZ], atol=0.06)
    with pytest.raises(cohort.CohortError, match="Did you mean 'night1'"):
        results.signal("nigth1", "C4-M1")
    with pytest.raises(cohort.CohortError, match="lasts 360 s"):
        results.signal("night1", "C4-M1", start_s=360)
    assert results.signal("night1", "#1").label == "C4-M1"


def test_a_failed_night_does_not_give_the_signal_of_its_earlier_file(tmp_path):
    source = write_cohort(tmp_path / "in", "a")
    run(source, tmp_path / "out")
    (source / "a.edf").write_text("no longer a recording")
    with pytest.raises(cohort.CohortError, match="It failed"):
        run(source, tmp_path / "out").results.signal("a", "C4-M1")
