import pytest

from tests.running import eeg, run, write_night


@pytest.mark.parametrize(
    ("prefilter", "settings", "has_beta", "is_limited"),
    [
        ("HP:0.3Hz LP:35Hz", {}, True, False),
        ("HP:0.3Hz LP:30Hz", {}, True, True),
        ("HP:0.3Hz LP: 20,5 Hz", {}, False, True),
        ("HP:0.3Hz LP:20Hz", {"eeg.trust_prefilter": False}, True, False),
        ("HP:70Hz LP:0.3Hz", {}, True, False),
        ("LP:15kHz", {}, True, False),
    ],
)
def test_a_stated_low_pass_limits_the_band(tmp_path, prefilter, settings, has_beta, is_limited):
    write_night(tmp_path / "source", "a", [eeg(prefilter=prefilter)])
    ran = run(tmp_path / "source", tmp_path / "out", settings)
    assert ran["epochs"]["beta_power_uv2"].is_not_null().all() == has_beta
    assert ran["epochs"]["sigma_power_uv2"].is_not_null().all()
    assert ("eeg_band_limited" in ran.codes("a")) == is_limited
    # Only a night that has ORP's bands can lack a table for them.
    assert ("orp_no_table" in ran.codes("a")) != is_limited


def test_one_label_to_invert_needs_no_list(tmp_path):
    write_night(tmp_path / "source", "a", [eeg("C3-M2"), eeg("C4-M1")])
    ran = run(tmp_path / "source", tmp_path / "out", {"eeg.invert": "C4-M1"})
    assert ran["channels"]["inverted"].to_list() == [False, True]
