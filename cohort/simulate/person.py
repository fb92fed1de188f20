"""A participant: covariates, and the traits that make one night differ from another."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from cohort.simulate.chance import around, bounded

_RACE_SHARES = (0.37, 0.12, 0.28, 0.23)


@dataclass(frozen=True)
class Person:
    mesaid: int
    age_years: int
    male: bool
    race: int
    site: int
    bmi: float
    sleep_efficiency: float
    n1_share: float  # The three shares are of sleep time.
    n3_share: float
    rem_share: float
    eeg_gain: float
    alpha_gain: float
    alpha_hz: float
    spindle_hz: float
    spindles_per_epoch: float  # In N2, as are the K-complexes.
    k_complexes_per_epoch: float
    slow_wave_uv: float
    heart_rate_bpm: float
    breaths_per_minute: float
    respiratory_events_per_hour: float  # With or without a desaturation or an arousal.
    central_share: float  # Of apneas.
    spo2_percent: float
    circulation_delay_s: float
    spontaneous_arousals_per_hour: float
    periodic_movements_per_hour: float


def draw_person(random: Generator, mesaid: int) -> Person:
    age_years = round(bounded(random.normal(68, 9), 54, 94))
    decades = (age_years - 68) / 10
    male = bool(random.random() < 0.46)
    bmi = round(around(random, 28.2, 0.18), 1)
    apnea_risk = (bmi / 28.2) ** 1.4 * (1.25 if male else 0.83) * 1.08**decades
    moves_periodically = random.random() < 0.55 + 0.05 * decades
    return Person(
        mesaid=mesaid,
        age_years=age_years,
        male=male,
        race=int(random.choice(4, p=_RACE_SHARES)) + 1,
        site=int(random.integers(3, 9)),
        bmi=bmi,
        sleep_efficiency=float(1 / (1 + np.exp(-random.normal(1.3 - 0.15 * decades, 0.45)))),
        n1_share=around(random, 0.105 * 1.06**decades, 0.3),
        n3_share=min(0.3, around(random, (0.08 if male else 0.12) * 0.87**decades, 0.4)),
        rem_share=bounded(random.normal(0.19 - 0.008 * decades, 0.04), 0.08, 0.3),
        eeg_gain=around(random, 0.98**decades, 0.07),
        alpha_gain=around(random, 1, 0.18),
        alpha_hz=bounded(random.normal(9.8 - 0.25 * decades, 0.6), 8.3, 11.3),
        spindle_hz=bounded(random.normal(13.2, 0.5), 12, 14.5),
        spindles_per_epoch=around(random, 2.5 * 0.92**decades, 0.15),
        k_complexes_per_epoch=around(random, 0.8 * 0.92**decades, 0.2),
        slow_wave_uv=around(random, 122 * 0.97**decades, 0.05),
        heart_rate_bpm=around(random, 63, 0.11),
        breaths_per_minute=around(random, 14.5, 0.12),
        respiratory_events_per_hour=min(80, around(random, 27 * apnea_risk, 0.6)),
        central_share=min(0.7, around(random, 0.15, 0.7)),
        spo2_percent=bounded(random.normal(95.5 - 0.08 * (bmi - 28), 1.2), 91, 98.5),
        circulation_delay_s=random.uniform(10, 20),
        spontaneous_arousals_per_hour=around(random, 9 * 1.1**decades, 0.45),
        periodic_movements_per_hour=min(100, around(random, 17, 0.9)) if moves_periodically else 0,
    )
