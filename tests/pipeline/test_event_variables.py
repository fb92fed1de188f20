"""What the indices do when a night lacks something, and the identities that they keep."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cohort.simulate import simulate
from tests.edf_bytes import Channel, write_edf
from tests.running import run

HOUR_OF_N2 = [(0, 3600, "N2")]
APNEA, HYPOPNEA, AROUSAL = (
    (100, 20, "Obstructive apnea"),
    (300, 20, "Hypopnea"),
    (321, 3, "Arousal"),
)


def score(path, *rows):
    path.parent.mkdir(exist_ok=True)
    lines = [",".join(map(str, (*row, "")[:4])) for row in rows]
    path.write_text("\n".join(["onset,duration,label,drop", *lines]))


def record(path, **signals):
    scale = {"physical_min": -32768, "physical_max": 32767}
    write_edf(path, [Channel(label, values, 1, "", **scale) for label, values in signals.items()])


def dipping(*dips):
    """An hour at 96 %, with 10 s at each (onset_s, percent)."""
    values = np.full(3600, 96)
    for onset_s, percent in dips:
        values[onset_s : onset_s + 10] = percent
    return values


@pytest.fixture
def source(tmp_path):
    (tmp_path / "source").mkdir()
    return tmp_path / "source"


def values(source, night_id, *names, scorer="manual", **options):
    ran = run(source, source.parent / "out", options.get("settings"))
    return (
        ran["variables"]
        .filter(night_id=night_id, scorer=scorer, scoring="original")
        .select(names)
        .row(0)
    )


def test_stages_alone_give_no_index_even_beside_scored_nights(source):
    score(source / "a.csv", *HOUR_OF_N2)
    score(source / "b.csv", *HOUR_OF_N2, APNEA, AROUSAL)
    assert values(source, "a", "ahi0p", "ahi4p", "ai_all", "avgplm", "odi3") == (None,) * 5


def test_a_kind_that_the_scorer_marks_elsewhere_is_zero_where_absent(source):
    score(source / "a.csv", *HOUR_OF_N2, AROUSAL)
    assert values(source, "a", "ahi0p", "ai_all", "avgplm") == (None, 1, None)
    score(source / "b.csv", *HOUR_OF_N2, APNEA)
    assert values(source, "a", "ahi0p", "ai_all", "avgplm") == (0, 1, None)


def test_the_job_can_say_what_was_looked_for(source):
    score(source / "a.csv", *HOUR_OF_N2)
    looked = {"events.scored": ["respiratory", "leg_movement"]}
    assert values(source, "a", "ahi0p", "ai_all", "avgplm", settings=looked) == (0, None, 0)


def test_a_recording_with_no_leg_channel_has_no_leg_index(source):
    score(source / "a.csv", *HOUR_OF_N2, APNEA)
    record(source / "a.edf", SpO2=dipping())
    score(source / "b.csv", *HOUR_OF_N2, (50, 2, "PLM"))
    assert values(source, "a", "avgplm") == (None,)


def test_without_oximetry_or_arousals_only_the_plain_counts_stand(source):
    score(source / "a.csv", *HOUR_OF_N2, APNEA, HYPOPNEA)
    names = (
        "ahi0p",
        "ahi3p",
        "ahi3pa",
        "ahi_arousal",
        "avgsat",
        "pctlt90",
        "ahi0p_rem",
        "ahi0p_sup",
    )
    assert values(source, "a", *names) == (2, *[None] * 7)
    assert {"no_desaturations", "no_arousals"} <= run(source, source.parent / "out").codes("a")


def test_no_sleep_gives_null_and_never_infinity(source):
    score(source / "a.csv", (0, 3600, "W"), APNEA, AROUSAL)
    record(source / "a.edf", SpO2=dipping((110, 90)))
    assert values(source, "a", "ahi0p", "ai_all", "odi3", "minsat", "shifts_all") == (None,) * 5


def test_an_untyped_apnea_counts_in_all_events_and_blanks_the_typed_indices(source):
    score(source / "a.csv", *HOUR_OF_N2, APNEA, (500, 20, "Apnea"))
    assert values(source, "a", "ahi0p", "rdi0p", "oahi0p", "oai0p", "cai0p") == (
        2,
        2,
        None,
        None,
        None,
    )


@pytest.mark.parametrize(("share", "expected"), [(True, 2), (False, 1)])
def test_a_desaturation_serves_two_events_unless_told_not_to(source, share, expected):
    score(
        source / "a.csv", *HOUR_OF_N2, HYPOPNEA, (325, 20, "Hypopnea"), (340, 9, "Desaturation", 4)
    )
    assert values(source, "a", "ahi4p", settings={"events.share_desaturations": share}) == (
        expected,
    )


def test_without_scored_desaturations_the_signal_gives_depth_and_odi(source):
    hypopneas = [(onset_s, 20, "Hypopnea") for onset_s in (100, 300, 500)]
    score(source / "a.csv", *HOUR_OF_N2, *hypopneas)
    record(source / "a.edf", SpO2=dipping((150, 93), (351, 90), (530, 92), (900, 94)))
    names = ("ahi3p", "ahi4p", "odi2", "odi3", "odi5", "desaturations_from")
    assert values(source, "a", *names) == (2, 1, 4, 3, 1, "spo2_signal")


def test_artefact_is_no_desaturation_whoever_finds_it(source):
    score(
        source / "a.csv", *HOUR_OF_N2, (100, 20, "Hypopnea"), HYPOPNEA, (320, 20, "SpO2 artifact")
    )
    record(source / "a.edf", SpO2=dipping((120, 0), (325, 88)))
    assert values(source, "a", "ahi3p", "odi3", "minsat") == (0, 0, 96)


def test_an_oximeter_that_was_mostly_off_gives_null(source):
    score(source / "a.csv", *HOUR_OF_N2, HYPOPNEA)
    record(source / "a.edf", SpO2=np.repeat([96, 0], [899, 2701]))
    assert values(source, "a", "ahi3p", "avgsat", "odi3") == (None, None, None)
    record(source / "a.edf", SpO2=np.repeat([96, 0], [900, 2700]))
    assert values(source, "a", "ahi3p", "avgsat", "odi3") == (0, 96, 0)


def test_a_scorer_of_events_alone_borrows_stages_and_arousals_but_not_their_variables(source):
    score(source / "a.csv", (0, 1800, "N2"), (1800, 1800, "W"), AROUSAL)
    score(source / "a.ann.csv", HYPOPNEA, (2000, 20, "Hypopnea"))
    names = ("ahi_arousal", "stages_from", "slptime", "ai_all")
    assert values(source, "a", *names, scorer="ann") == (2, "manual", None, None)


def test_slewake_blanks_what_needs_stages_or_arousals(source):
    score(source / "a.csv", *HOUR_OF_N2, APNEA, AROUSAL, (110, 9, "Desaturation", 4))
    (source / "covariates.csv").write_text("night_id,slewake\na,1\n")
    names = ("ahi4p", "ahi4pa", "ahi4p_nrem", "ai_all", "ahi3pa_class", "shifts_lighter")
    assert values(source, "a", *names) == (1, *[None] * 5)


def test_a_scorers_own_periodic_tags_stand_and_two_legs_count_once(source):
    legs = [
        (10, 1, "PLM (Left)"),
        (14.9, 1, "PLM (Right)"),
        (40, 1, "PLM (Left)"),
        (45, 1, "PLM (Right)"),
    ]
    isolated = [(onset_s, 1, "Limb movement") for onset_s in range(500, 600, 20)]
    score(source / "a.csv", *HOUR_OF_N2, *legs, *isolated)
    assert values(source, "a", "avgplm") == (3,)


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ((60, 0.5), 4),
        ((60, 0.4), 0),
        ((60, 10), 4),
        ((60, 10.1), 0),
        ((44.9, 1), 0),
        ((120.5, 1), 0),
        ((120.6, 1), 4),
    ],
)
def test_the_fourth_movement_of_a_series(source, last, expected):
    legs = [(*each, "Leg movement") for each in [(0, 1), (20, 1), (40, 1), last]]
    score(source / "a.csv", *HOUR_OF_N2, APNEA, *legs)
    assert values(source, "a", "avgplm") == (expected,)


def test_scored_positions_and_unknown_codes(source):
    score(
        source / "a.csv",
        *HOUR_OF_N2,
        APNEA,
        (0, 0, "Position - supine"),
        (900, 0, "Position - left"),
    )
    assert values(source, "a", "supinep", "ahi0p_sup", "ahi0p_nsup") == (25, 4, 0)
    score(source / "b.csv", *HOUR_OF_N2, APNEA)
    record(source / "b.edf", Position=np.full(3600, 7))
    assert values(source, "b", "supinep", "ahi0p_sup", "ahi0p_nsup") == (None, None, None)
    assert "position_codes_unknown" in run(source, source.parent / "out").codes("b")


def test_classes_at_their_limits(source):
    counts = {4: "none", 5: "mild", 15: "mild", 16: "moderate", 30: "moderate", 31: "severe"}
    for count in counts:
        apneas = [(60 * index, 20, "Central apnea") for index in range(count)]
        score(source / f"n{count:02}.csv", *HOUR_OF_N2, *apneas, (5, 9, "Desaturation", 4))
    dataset = run(source, source.parent / "out")["dataset"]
    assert dataset["ahi4p_class"].to_list() == list(counts.values())
    assert dataset["ahi4p_gt15"].to_list() == [count > 15 for count in counts]
    assert dataset["cai0p_gt5"].to_list() == [count > 5 for count in counts]


def test_shifts_to_lighter_sleep(source):
    stages = ["N3", "N2", "N1", "N3", "N1", "REM", "N2", "?", "N1", "W", "N2", "N2"]
    (source / "a.eannot").write_text("\n".join(stages))
    assert values(source, "a", "shifts_lighter", "shifts_wake", "shifts_all") == (
        3 * 12,
        12,
        8 * 12,
    )


LABELS = (
    "Obstructive apnea",
    "Central apnea",
    "Mixed apnea",
    "Hypopnea",
    "Arousal",
    "Desaturation",
)
NIGHTS = st.tuples(
    st.lists(st.sampled_from(["W", "N1", "N2", "N3", "REM"]), min_size=18, max_size=18),
    st.lists(
        st.tuples(
            st.integers(0, 590), st.integers(3, 40), st.sampled_from(LABELS), st.integers(0, 6)
        ),
        min_size=10,
        max_size=40,
        unique_by=lambda event: event[0],
    ),
)


@settings(max_examples=4)
@given(st.lists(NIGHTS, min_size=15, max_size=15))
def test_identities(tmp_path_factory, nights):
    source = tmp_path_factory.mktemp("random")
    for number, (stages, events) in enumerate(nights):
        hypnogram = [(30 * epoch, 30, stage) for epoch, stage in enumerate(["N2", "REM", *stages])]
        marks = [event if event[2] == "Desaturation" else event[:3] for event in events]
        score(source / f"n{number}.csv", *hypnogram, *marks, (595, 4, "Desaturation", 2))
    looked = {"events.scored": ["respiratory", "arousal"]}
    for row in run(source, source / "out", looked)["dataset"].iter_rows(named=True):
        assert sum(
            row[name] for name in ("timest1p", "timest2p", "times34p", "timeremp")
        ) == pytest.approx(100)
        for family in ("ahi", "rdi", "oahi", "oai", "cai"):
            for chain in ("5p 4p 3p 2p 0p", "_arousal 5pa 4pa 3pa 2pa 0p", "3p 3pa", "4p 4pa"):
                indices = [row[family + criterion] for criterion in chain.split()]
                assert indices == sorted(indices)
        assert row["oai3p"] <= row["rdi3p"] <= row["ahi3p"]
        assert row["oahi3p"] + row["cai0p"] == pytest.approx(row["ahi3p"])
        rem = row["timeremp"] / 100
        for whole, in_rem, in_nrem in [
            ("ahi4pa", "ahi4pa_rem", "ahi4pa_nrem"),
            ("rdi3p", "rdirem3p", "rdinr3p"),
            ("ai_all", "ai_rem", "ai_nrem"),
        ]:
            assert rem * row[in_rem] + (1 - rem) * row[in_nrem] == pytest.approx(row[whole])


def test_a_simulated_cohort_gives_the_values_that_the_simulator_worked_out(tmp_path):
    simulate(tmp_path / "source", nights=4, hours=1.5)
    ran = run(tmp_path / "source", tmp_path / "out")
    dataset = ran["dataset"]
    for ours, theirs in [("ahi4p", "ahi_a0h4"), ("ahi3pa", "ahi_a0h3a"), ("ai_all", "ai_all5")]:
        assert dataset[ours].to_list() == pytest.approx(dataset[theirs].to_list(), abs=0.001)
    subtypes = ran["events"].filter(type="hypopnea")["subtype"]
    assert set(subtypes) == {"30_percent", "50_percent"}


@pytest.mark.parametrize(
    ("night_id", "counts", "ahi3p", "ahi4p"),
    [
        ("learn-nsrr01", {"hypopnea": 361, "obstructive_apnea": 37, "arousal": 194}, 14.88, 10.01),
        (
            "learn-nsrr03",
            {"hypopnea": 181, "obstructive_apnea": 163, "central_apnea": 1, "arousal": 282},
            86.25,
            82.5,
        ),
    ],
)
def test_real_scoring_gives_the_known_counts_and_indices(
    real_data, tmp_path, night_id, counts, ahi3p, ahi4p
):
    ran = run(real_data / "profusion", tmp_path)
    events = ran["events"].filter(pl.col("type").str.contains("pnea|arousal"), night_id=night_id)
    assert dict(events["type"].value_counts().rows()) == counts
    row = ran.row(night_id)
    assert (row["ahi3p"], row["ahi4p"]) == pytest.approx((ahi3p, ahi4p), abs=0.005)
    assert row["odi3"] is None
    assert "desaturations_copy_events" in ran.codes(night_id)


@pytest.mark.parametrize("has_signal", [False, True])
def test_scored_desaturations_do_not_stand_for_a_night_of_artefact(source, has_signal):
    hypopneas = [(onset_s, 20, "Hypopnea") for onset_s in (100, 1000, 2000)]
    marks = (*HOUR_OF_N2, *hypopneas, (120, 9, "Desaturation", 4))
    if has_signal:
        record(source / "a.edf", SpO2=dipping((125, 92)))
    score(source / "a.csv", *marks, (899, 2701, "SpO2 artifact"))
    assert values(source, "a", "ahi0p", "ahi4p", "odi4") == (3, None, None)
    score(source / "a.csv", *marks, (1500, 2100, "SpO2 artifact"))
    ran = run(source, source.parent / "out")
    depths = ran["events"].filter(type="hypopnea")["desaturation_percent"]
    assert depths.to_list() == [4, 0, None]
    assert "desaturation_unknown" in ran.codes("a")


def test_no_breathing_signal_is_not_an_index_of_zero(source):
    score(source / "a.csv", *HOUR_OF_N2, APNEA)
    for name in ("unrecorded", "no_sensor", "flat"):
        score(source / f"{name}.csv", *HOUR_OF_N2, AROUSAL)
    record(source / "no_sensor.edf", SpO2=dipping())
    write_edf(source / "flat.edf", [Channel("Airflow", np.zeros(36000), 10)])
    ran = run(source, source.parent / "out")
    assert dict(ran["dataset"].select("night_id", "ahi0p").rows()) == {
        "a": 1,
        "flat": None,
        "no_sensor": None,
        "unrecorded": 0,
    }
    assert "no_respiratory_events" in ran.codes("unrecorded")


def test_an_event_marked_twice_counts_once(source):
    twice = [HYPOPNEA, (309.9, 20, "Hypopnea"), (600, 20, "Hypopnea"), (610, 20, "Hypopnea")]
    reras = [(800, 18, "RERA"), (815, 3, "Arousal"), (900, 18, "RERA")]
    score(source / "a.csv", *HOUR_OF_N2, *twice, *reras)
    assert values(source, "a", "ahi0p", "ai_all") == (3, 2)
    assert "events_marked_twice" in run(source, source.parent / "out").codes("a")


def test_a_stuck_oximeter_is_graded_flat(source):
    score(source / "a.csv", *HOUR_OF_N2, HYPOPNEA)
    record(source / "a.edf", SpO2=np.full(3600, 100))
    ran = run(source, source.parent / "out")
    assert (ran.row("a")["quoxim"], "spo2_constant" in ran.codes("a")) == (1, True)


@pytest.mark.parametrize(("end_s", "is_warned"), [(3300, False), (3270, True)])
def test_scorers_who_cover_different_spans_are_pointed_out(source, end_s, is_warned):
    score(source / "a.ann.csv", *HOUR_OF_N2)
    score(source / "a.bob.csv", (0, end_s, "N2"))
    assert ("scorers_spans_differ" in run(source, source.parent / "out").codes("a")) == is_warned
