"""Which leads a stager is offered, and that their samples are microvolts the right way up."""

import numpy as np
from numpy.testing import assert_allclose

from cohort.pipeline.settings import load_settings
from cohort.pipeline.staging_inputs import find_staging_inputs
from cohort.profiles.montage import assign_roles
from cohort.profiles.profile import load_profile
from cohort.store.signals import SignalStore, write_store
from tests.edf_bytes import Channel, write_edf

STEPS = np.arange(200)


def channel(label, steps=STEPS, rate_hz=100, **fields):
    """One step is 0.1 of its unit."""
    return Channel(label, steps, rate_hz, **fields)


def inputs_of(folder, channels, settings=None, profile="plain", **edf_options):
    write_store(write_edf(folder / "a.edf", channels, **edf_options), folder / "a.zarr", "")
    store, chosen = SignalStore(folder / "a.zarr"), load_settings(None, settings or {})
    montage = assign_roles(store.recording.signals, load_profile(profile), chosen.channels)
    return store, find_staging_inputs(montage, load_profile(profile), chosen)


def samples_uv(store, inputs, name):
    return inputs.candidates[name][0].read_samples_uv(store, 0, STEPS.size)


def test_a_reference_is_subtracted_in_its_own_unit(tmp_path):
    store, inputs = inputs_of(tmp_path, [channel("C4"), channel("M1", STEPS % 2, unit="mV")])
    assert_allclose(samples_uv(store, inputs, "central"), STEPS / 10 - STEPS % 2 * 100, atol=1e-4)


def test_the_profile_turns_over_the_eeg_and_not_the_eyes(tmp_path):
    store, inputs = inputs_of(tmp_path, [channel("EEG3"), channel("EOG-L")], profile="mesa")
    assert_allclose(samples_uv(store, inputs, "central"), -STEPS / 10, atol=1e-5)
    assert_allclose(samples_uv(store, inputs, "eog_left"), STEPS / 10, atol=1e-5)
    assert not inputs.candidates["eog_right"]


def test_a_blank_unit_is_left_out_until_a_setting_gives_it(tmp_path):
    channels = [channel("C4-M1", unit=""), channel("Chin", unit="")]
    _, inputs = inputs_of(tmp_path, channels)
    assert "eeg.uv_per_unit" in inputs.why_missing(["central"])
    store, inputs = inputs_of(tmp_path, channels, {"eeg.uv_per_unit": 100})
    assert_allclose(samples_uv(store, inputs, "central"), STEPS * 10, atol=1e-3)
    assert "channels.units.Chin" in inputs.why_missing(["central", "chin"])
    store, inputs = inputs_of(tmp_path, channels, {"channels.units.Chin": "20 uV"})
    assert_allclose(samples_uv(store, inputs, "chin"), STEPS * 2, atol=1e-3)


def test_an_envelope_is_too_slow_to_be_a_chin(tmp_path):
    _, inputs = inputs_of(tmp_path, [channel("Chin", rate_hz=1)])
    assert "too slow" in inputs.why_missing(["chin"])


def test_gaps_are_kept_apart(tmp_path):
    store, inputs = inputs_of(tmp_path, [channel("C4-M1")], record_onsets_s=[0, 40])
    lead = inputs.candidates["central"][0]
    assert lead.spans(store) == [(0, 0, 100), (40, 100, 100)]
    assert_allclose(lead.read_samples_uv(store, 100, 200), STEPS[100:] / 10, atol=1e-5)
