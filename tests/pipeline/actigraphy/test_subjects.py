import shutil

import polars as pl
import pytest

import cohort
from cohort.derive.actigraphy_summaries import grade
from cohort.simulate import simulate
from tests.actigraphy_weeks import score_alone, write_diary, write_week
from tests.running import cli, run, snapshot, write_night

# 01:00 on the first night.
ASLEEP = 13 * 120


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_missing_time_is_never_sleep_and_much_of_it_voids_the_night(source, out):
    little, much = range(ASLEEP, ASLEEP + 20), range(ASLEEP + 2880, ASLEEP + 3000)
    write_week(source / "s.csv", days=2, blank={*little, *much})
    ran, codes = score_alone(source, out)
    # Four epochs on each side of a gap cannot be scored either.
    rows = ran["actigraphy_nights"].select("mainsleep", "waso", "missing_min", "valid").rows()
    assert rows == [(434, 22, 14, True), (384, 22, 64, False)]
    subject = ran["actigraphy_subjects"].row(0, named=True)
    assert (subject["avgmainsleep"], subject["actigraphy_passed"]) == (434, False)
    assert subject["avgmainsleepwe"] is subject["avgefficiencywo"] is subject["sdmainsleep"] is None
    assert "actigraphy_nights_invalid" in codes


def test_a_night_that_the_recording_cuts_off_enters_no_average(source, out):
    write_week(source / "s.csv", days=1.7)
    assert score_alone(source, out)[0]["actigraphy_nights"]["valid"].to_list() == [True, False]


def test_a_watch_that_lies_still_all_day_is_not_asleep(source, out):
    path = write_week(source / "s.csv", days=1, columns=())
    path.write_text(path.read_text().replace(",100", ",0"))
    ran, codes = score_alone(source, out)
    assert ran["actigraphy_epochs"]["wake"].count() == ran["actigraphy_nights"].height == 0
    assert "off_wrist_assumed" in codes


@pytest.mark.parametrize(
    ("late_min", "decided_by", "start_s"), [(20, "diary", 84000), (30, "activity", 83430)]
)
def test_a_diary_decides_only_near_the_drop_in_activity(source, out, late_min, decided_by, start_s):
    write_week(source / "s.csv", days=1, columns=())
    write_diary(source / "s.diary.csv", days=1, late_min=late_min)
    night = score_alone(source, out)[0]["actigraphy_nights"].row(0, named=True)
    assert (night["start_source"], night["inbed_clock_s"]) == (decided_by, start_s)
    assert (night["reliable"], night["marker_agrees"]) == (False, None)


@pytest.mark.parametrize(
    ("n_reliable", "n_signs", "expected"),
    [(8, 3, 7), (8, 2, 6), (6, 3, 6), (6, 1, 5), (4, 2, 4), (5, 1, 3), (3, 3, 2)],
)
def test_the_guides_grades(n_reliable, n_signs, expected):
    signs = enumerate(("marker_agrees", "diary_agrees", "light_agrees"))
    nights = pl.DataFrame({"reliable": [night < n_reliable for night in range(8)]})
    assert grade(nights.with_columns(**{name: at < n_signs for at, name in signs})) == expected


def test_scorers_rests_give_naps_and_iccs_between_and_within(source, out):
    late_min = {"ann": (0, 10, 20), "ann@2": (0, 10, 20), "bob": (10, 20, 30)}
    for name in "abc":
        write_week(source / f"{name}.csv", days=1, columns=())
    for scorer, minutes in late_min.items():
        rows = [f"{s},1,23:{late:02},07:00" for s, late in zip("abc", minutes, strict=True)]
        lines = ["subject_id,day,rest_start,rest_end", *rows, "a,1,14:00,15:00"]
        (source / f"rests.{scorer}.csv").write_text("\n".join(lines))
    ran = run(source, out)
    nights = ran["actigraphy_nights"].select("inbedduration", "n_naps")
    assert nights.rows() == [(480, 1), (470, 0), (460, 0)]
    iccs = ran["actigraphy_reliability"].filter(variable="avginbedduration", form="ICC(A,1)")
    # Subjects vary by 100 min², and the two people by 50.
    assert iccs["icc"].to_list() == pytest.approx([100 / 150, 1])
    assert iccs["scorer"].to_list() == [None, "ann"]


@pytest.mark.parametrize("overlap", ["line,starttime_psg\na,1261,", "starttime_psg\na,2024-01-08 "])
def test_the_overlapping_night_is_compared_with_its_hypnogram(source, out, overlap):
    # From 22:30, the watch has 81 epochs of wake and then sleep.
    write_night(source, "a", stages=("W",) * 90 + ("N2",) * 30)
    write_week(source / "a.actigraphy.csv", days=1)
    (source / "overlap.csv").write_text(f"subject_id,{overlap}22:30:00\n")
    ran = run(source, out, {"filters.include": "avgmainsleep < 400"})
    row = ran.row("a", "actigraphy_psg")
    assert (row["n_epochs"], row["sensitivity"], row["specificity"]) == (120, 100, 90)
    chance = (90 * 81 + 30 * 39) / 120**2
    assert row["cohen_kappa"] == pytest.approx((111 / 120 - chance) / (1 - chance))
    assert ran["actigraphy_limits"].filter(variable="sleep_min")["bias"].item() == 4.5
    assert (ran.row("a")["avgmainsleep"], ran.row("a")["included"]) == (448, False)


def test_an_overlap_at_another_time_than_the_recording_is_not_compared(source, out):
    write_night(source, "a")
    write_week(source / "a.actigraphy.csv", days=1)
    (source / "overlap.csv").write_text("subject_id,line,starttime_psg\na,1141,21:30:00\n")
    ran = run(source, out)
    assert ran["actigraphy_psg"].is_empty() and "overlap_unusable" in ran.codes()


def test_subjects_resume_and_one_that_fails_costs_only_itself(source, out):
    for name in "ab":
        write_week(source / f"{name}.csv", days=1)
    assert run(source, out).sent == ["a", "b"]
    before = snapshot(out / "tables")
    assert run(source, out).sent == [] and snapshot(out / "tables") == before
    write_diary(source / "b.diary.csv", days=1)
    assert run(source, out).sent == ["b"]
    assert run(source, out, {"actigraphy.wake_threshold": 20}).sent == ["a", "b"]
    (source / "a.csv").write_text("time,counts\nnoon,1\nlater,2\n")
    ended = cli("run", source, "-o", out)
    assert ended.status == 1 and "1 ok, 1 failed" in ended.stdout
    statuses = cohort.open(out).table("actigraphy_subjects").collect()["status"]
    assert statuses.to_list() == ["failed", "ok"]


def test_two_recordings_cannot_pass_for_two_scorings(source, out):
    write_week(source / "p.smith.csv", days=1)
    write_week(source / "p.jones.csv", days=2)
    write_week(source / "j.doe.csv", days=1)
    subjects = run(source, out)["actigraphy_subjects"].select("subject_id", "status")
    assert subjects.rows() == [("j.doe", "ok"), ("p", "failed")]


def test_one_file_can_be_the_source_and_is_checked(source, out):
    path = write_week(source / "s.csv", days=1)
    write_week(source / "other.csv", days=1)
    write_diary(source / "s.diary.csv", days=1)
    checked = cli("check", source)
    assert checked.status == 0 and "Actigraphy  2 subject(s)" in checked.stdout
    nights = score_alone(path, out)[0]["actigraphy_nights"]
    assert nights.select("subject_id", "workday").rows() == [("s", True)]


def test_a_simulated_week_joins_its_night_and_can_stand_alone(source, out, tmp_path):
    simulate(source, nights=2, hours=0.5, scorers=2)
    ran = run(source, out)
    assert ran["dataset"]["actigraphy_passed"].to_list() == [True, True]
    assert ran["actigraphy_psg"].height == 2 and ran["actigraphy_reliability"].height == 18
    assert ran["participation"].filter(status="actigraphy")["n"].item() == 2
    for folder in ("polysomnography", "scorings"):
        shutil.rmtree(source / folder)
    alone = run(source, tmp_path / "alone")
    assert alone["actigraphy_subjects"].equals(ran["actigraphy_subjects"])
    assert alone["participation"].filter(status="actigraphy_without_night")["n"].item() == 2


def test_real_exports_score_as_actiware_did_and_leave_no_name(real_data, out):
    own = {"actigraphy.onset_immobile_min": 10, "actigraphy.offset_immobile_min": 10}
    ran = run(real_data / "actiware", out, own)
    differ = ran["actigraphy_epochs"].select(pl.col("wake") != pl.col("wake_device")).to_series()
    assert differ.count() > 40_000 and differ.sum() <= 2
    printed = [531.5, 519.5, 577, 455.5, 641, 554.5, 297]
    assert ran["actigraphy_nights"].filter(subject_id="eng")["mainsleep"].to_list() == printed
    assert "actigraphy_cut_short" in ran.codes()
    said = " ".join(ran["findings"]["message"]) + (out / "run.json").read_text()
    assert "TEST_SAMPLE" not in said and "01/1911" not in said
