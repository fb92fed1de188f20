import numpy as np
import polars as pl
import pytest

from cohort.errors import CohortError
from cohort.simulate import simulate
from cohort.simulate.chance import Streams
from cohort.simulate.face import chin_signal_uv
from cohort.simulate.hypnogram import N2, REM, WAKE, Hypnogram
from cohort.simulate.narcolepsy import draw_diagnosis
from cohort.simulate.night import draw_night


def test_cases_have_early_rem_and_more_awakenings():
    def traits(narcolepsy):
        for number in range(1, 11):
            stages = draw_night(Streams(0, number), 2.5, narcolepsy=narcolepsy).hypnogram.stages
            latency_min = (np.argmax(stages == REM) - np.argmax(stages != WAKE)) / 2
            yield latency_min <= 15, np.sum((stages[1:] == WAKE) & (stages[:-1] != WAKE))

    cases, controls = (np.mean(list(traits(each)), axis=0) for each in (True, False))
    assert cases[0] >= 0.5 and controls[0] == 0
    assert cases[1] > controls[1] + 2


def test_a_mixed_state_lies_between_its_two_stages():
    def tone_uv(stage, mixing=None):
        hypnogram = Hypnogram(np.full(10, stage), np.zeros(10), 0, 10, mixing)
        return chin_signal_uv(np.random.default_rng(0), hypnogram, []).std()

    halfway_uv = (tone_uv(N2) + tone_uv(REM)) / 2
    assert tone_uv(N2, np.full(10, 0.5)) == pytest.approx(halfway_uv, rel=0.1)


def test_nearly_every_case_and_a_quarter_of_controls_carry_the_allele():
    random = np.random.default_rng(0)
    people = pl.DataFrame([draw_diagnosis(random, 0.3) for _ in range(4000)])
    carriers = dict(people.group_by("narcolepsy").mean().rows())
    assert people["narcolepsy"].mean() == pytest.approx(0.3, abs=0.03)
    assert carriers == pytest.approx({True: 0.97, False: 0.25}, abs=0.03)


def test_only_the_nights_that_the_csv_labels_are_changed(tmp_path, short_nights):
    simulate(tmp_path, nights=4, hours=0.5, narcolepsy=0.5)
    labels = pl.read_csv(next(tmp_path.glob("datasets/*.csv")))["narcolepsy"].head(4).to_list()
    changed = [
        night.edf.read_bytes() != (tmp_path / night.edf.relative_to(night.folder)).read_bytes()
        for night in short_nights[:4]
    ]
    assert labels == changed and set(labels) == {0, 1}
    assert "narcolepsy" not in short_nights[0].row


def test_a_share_above_one_is_refused(tmp_path):
    with pytest.raises(CohortError, match="from 0 to 1"):
        simulate(tmp_path, narcolepsy=40)
