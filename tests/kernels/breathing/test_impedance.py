import numpy as np
import pytest

from cohort.kernels.breathing.cardiogenic import cardiogenic_time_s
from cohort.kernels.breathing.impedance import Scaled, derived_impedance, recorded_impedance
from cohort.kernels.eeg import Stretch

TIME_S = np.arange(200) / 10


def scaled(values, rate_hz, gain):
    return Scaled([Stretch(0, np.rint(values / gain))], rate_hz, gain)


@pytest.mark.parametrize(
    ("forcing_hz", "pressure_hz", "flow_hz"), [(4.2, 25, 25), (5, 32, 100), (20, 128, 64)]
)
def test_derived_impedance_is_pressure_over_flow_where_there_is_forcing(
    forcing_hz, pressure_hz, flow_hz
):
    def wave(rate_hz, first, second, shift):
        time_s = np.arange(90 * rate_hz) / rate_hz
        height = np.repeat([0, first, second], 30 * rate_hz)
        return height * np.sin(2 * np.pi * forcing_hz * time_s + shift) + 0.5 * np.sin(1.5 * time_s)

    pressure = scaled(8 + wave(pressure_hz, 0.5, 0.5, 0), pressure_hz, 0.002)
    flow = scaled(wave(flow_hz, 0.1, 0.025, 1), flow_hz, -0.0002)
    impedance = derived_impedance(pressure, flow, forcing_hz, 90)
    assert np.isnan(impedance[:280]).all()
    assert impedance[330:570] == pytest.approx(5, rel=0.03)
    assert impedance[630:870] == pytest.approx(20, rel=0.03)


def test_a_flat_impedance_channel_is_unknown_unless_it_is_at_its_top():
    values = 5 + np.sin(np.arange(3000) / 6)
    values[500:700], values[1500:1700] = 0, 50
    impedance = recorded_impedance(scaled(values, 10, 0.01), 300)
    assert np.isnan(impedance[500:700]).all()
    assert impedance[1500:1700] == pytest.approx(50)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_impedance_channel_is_unknown_while_it_hisses_about_zero(sign):
    values = 5 + np.sin(np.arange(3000) / 6)
    values[1000:2000] = np.random.default_rng(0).normal(0, 0.05, 1000)
    values[300] = -1
    impedance = recorded_impedance(scaled(sign * values, 10, 0.01), 300)
    assert np.isnan(impedance[1000:2000]).all()
    assert not np.isnan(impedance[np.r_[:900, 2100:3000]]).any()


@pytest.mark.parametrize(("bpm", "expected_s"), [(15, 0), (30, 0), (50, 20), (70, 20), (115, 20)])
def test_only_oscillation_at_the_rate_of_a_heart_is_cardiogenic(bpm, expected_s):
    assert cardiogenic_time_s(5 + 0.2 * np.sin(2 * np.pi * bpm / 60 * TIME_S), 0.7) == expected_s


def test_cardiogenic_time_is_that_of_the_oscillation_and_not_of_the_noise():
    noise = np.random.default_rng(0).normal(5, 0.1, 200)
    assert cardiogenic_time_s(noise, 0.7) == 0
    noise[:100] = 5 + 0.14 * np.sin(2 * np.pi * TIME_S[:100])
    assert cardiogenic_time_s(noise, 0.7) == pytest.approx(10, abs=2)


def test_cardiogenic_time_is_unknown_without_five_seconds_of_impedance():
    assert np.isnan(cardiogenic_time_s(np.where(TIME_S < 4.9, 5, np.nan), 0.7))
