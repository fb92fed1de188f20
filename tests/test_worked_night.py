"""A night small enough to work out on paper, run whole.

The recording starts at 23:50 and lasts 70 min. Lights go off at 00:00 (600 s) and on at 00:55.

    from s     0    900   1200   2100   2400   2520   2820   3420
    stage      W    N1    N2     N3     W      N2     REM    W
    minutes         5     15     5      2      5      10

So there are 40 min of sleep: 30 NREM and 10 REM. The first 20 are supine, and the rest are not.
"""

import numpy as np
import polars as pl
import pytest

from cohort.schema.indices import EVENT_VARIABLES
from cohort.schema.sleep import ARCHITECTURE
from tests.edf_bytes import Channel, write_edf
from tests.running import run

STAGES = {0: "W", 900: "N1", 1200: "N2", 2100: "N3", 2400: "W", 2520: "N2", 2820: "REM", 3420: "W"}
HOURS = {"": 40 / 60, "nrem": 0.5, "rem": 10 / 60, "sup": 20 / 60, "nsup": 20 / 60}

# Each lasts 20 s. Onset, label, then on paper: its desaturation, its arousal, its states.
RESPIRATORY = [
    (700.0, "Obstructive apnea", 5, False, None),  # In wake.
    (905.2, "Hypopnea", 3, False, "nrem sup"),  # Exactly 3 %, starting exactly 30 s after the end.
    (1005.2, "Hypopnea", 0, False, "nrem sup"),  # Its 6 % starts 30.1 s after the end.
    (1205.2, "Hypopnea", 0, True, "nrem sup"),  # An arousal 4.9 s after the end.
    (1305.2, "Hypopnea", 2, False, "nrem sup"),  # An arousal 5.0 s after the end.
    (1400.0, "Obstructive apnea", 4, True, "nrem sup"),  # The deeper of two.
    (1500.0, "Mixed apnea", 0, False, "nrem sup"),  # Its 5 % starts 0.1 s before it.
    (2099.9, "Central apnea", 5, False, "nrem sup"),  # Starts supine, ends on the side.
    (2399.9, "Hypopnea", 2.9, False, "nrem nsup"),  # Starts in sleep, ends in wake.
    (2519.9, "Hypopnea", 0, False, None),  # Starts in wake, ends in sleep.
    (2900.0, "Central apnea", 0, True, "rem nsup"),
    (3000.0, "Hypopnea", 4, False, "rem nsup"),
]
# Onset, drop, nadir.
DESATURATIONS = [
    (710, 5, 91),
    (955.2, 3, 93),
    (1055.3, 6, 90),
    (1310, 2, 94),
    (1400, 2, 94),
    (1430, 4, 92),
    (1499.9, 5, 91),
    (2110, 5, 89),
    (2410, 2.9, 93.1),  # In wake.
    (3020, 4, 88),
]
# Each lasts 3 s. The first starts in wake, and the last in REM.
AROUSALS_S = [650, 1230.1, 1330.2, 1410, 1682.4, 1772.5, 2921]
# Each lasts 2 s: five in a series, of which one is 0.4 s from an arousal and one 0.5 s; then,
# 90.1 s on, three that are no series; then four in REM, 5 s apart.
LEGS_S = [1600, 1620, 1680, 1770, 1790, 1880.1, 1900, 1920, 3100, 3105, 3110, 3115]


def spo2_percent():
    """In NREM, 96 but for 60 s of artefact and 18 s each at 94, 89, 84, 79 and 74. In REM, 95."""
    values = np.full(4200, 96)
    values[2820:3420] = 95
    values[2200:2260] = 0
    values[1600:1690] = np.repeat([94, 89, 84, 79, 74], 18)
    values[1690:1692] = 96
    values[3500:3560] = 60
    return values


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    scale = {"physical_min": -32768, "physical_max": 32767}
    channels = [
        Channel("SpO2", spo2_percent(), 1, "%", **scale),
        Channel("Position", np.repeat([1, 2], 2100), 1, "", **scale),
    ]
    write_edf(source / "n.edf", channels, start_time="23.50.00")
    ends_s = [*list(STAGES)[1:], 4200]
    rows = [
        (s, end - s, stage, "", "") for (s, stage), end in zip(STAGES.items(), ends_s, strict=True)
    ]
    rows += [(onset, 20, label, "", "") for onset, label, *_ in RESPIRATORY]
    rows += [(onset, 15, "Desaturation", drop, nadir) for onset, drop, nadir in DESATURATIONS]
    rows += [(onset, 3, "Arousal", "", "") for onset in AROUSALS_S]
    rows += [(onset, 2, "Leg movement", "", "") for onset in LEGS_S]
    lines = ["onset,duration,label,drop,nadir", *(",".join(map(str, row)) for row in rows)]
    (source / "n.csv").write_text("\n".join(lines))
    (source / "covariates.csv").write_text("night_id,lights_off,lights_on\nn,00:00:00,00:55:00\n")
    settings = {"events.position_codes": {1: "supine", 2: "left"}}
    return run(source, tmp_path_factory.mktemp("out"), settings)


def counted_indices():
    """Every index, by counting down the worked columns of RESPIRATORY."""
    criteria = {
        f"{least}p": lambda drop, _, least=least: drop >= least for least in (0, 2, 3, 4, 5)
    }
    criteria |= {
        f"{least}pa": lambda drop, aroused, least=least: drop >= least or aroused
        for least in (2, 3, 4, 5)
    }
    criteria["_arousal"] = lambda _, aroused: aroused
    # By an event's initial: those that always count, and those that count if they qualify.
    families = {
        "ahi": ("OMC", "H"),
        "rdi": ("", "OMCH"),
        "oahi": ("OM", "H"),
        "oai": ("", "OM"),
        "cai": ("", "C"),
    }
    expected = {}
    for family, (always, tested) in families.items():
        for criterion, qualifies in criteria.items():
            for state, hours in HOURS.items():
                count = sum(
                    label[0] in always or (label[0] in tested and qualifies(drop, aroused))
                    for _, label, drop, aroused, states in RESPIRATORY
                    if states and state in ("", *states.split())
                )
                name = f"{family}{criterion}_{state}".rstrip("_")
                if family == "rdi" and state in ("rem", "nrem"):
                    name = f"rdi{state.replace('nrem', 'nr')}{criterion}"
                expected[name] = count / hours
    return expected


NREM_MEAN = (96 * 1650 + 18 * (94 + 89 + 84 + 79 + 74)) / 1740
WORKED = counted_indices() | {
    # A few of those again, as plain numbers: 1.5 is one event an hour of this night's sleep.
    "ahi4p": 5 * 1.5,
    "ahi3p": 6 * 1.5,
    "ahi3pa": 7 * 1.5,
    "rdi4p": 3 * 1.5,
    "oahi3": 4 * 1.5,
    "rdirem3p": 6,
    "cai0p": 2 * 1.5,
    "time_bed": 55,
    "time_bed_source": "lights",
    "slptime": 40,
    "timewake": 15,
    "timeunscored": 0,
    "slp_eff": 100 * 40 / 55,
    "slp_maint_eff": 80,
    "splatp": 5,
    "waso": 10,
    "rem_lat1": 32,
    "remlaiip": 30,
    **{"timest1": 5, "timest2": 20, "timest34": 5, "timerem": 10},
    **{"timest1p": 12.5, "timest2p": 50, "times34p": 12.5, "timeremp": 25},
    **{"shifts_all": 7 * 1.5, "shifts_lighter": 0, "shifts_wake": 2 * 1.5},
    **dict.fromkeys(("stages_from", "arousals_from", "desaturations_from", "odi_from"), "manual"),
    **{"ai_all": 6 * 1.5, "ai_nrem": 10, "ai_rem": 6},
    **{"avgplm": 9 * 1.5, "avgnplm": 10, "avgrplm": 24, "avgplma": 1.5},
    "spo2_valid_percent": 100 * 2340 / 2400,
    "avgsat": 0.75 * NREM_MEAN + 0.25 * 95,
    "minsat": 74,
    **{f"pctlt{95 - 5 * step}": 100 * 18 * (5 - step) / 2340 for step in range(5)},
    **{"odi2": 8 * 1.5, "odi3": 6 * 1.5, "odi4": 5 * 1.5, "odi5": 3 * 1.5},
    "avgnadir_events": (93 + 94 + 92 + 89 + 93.1 + 88) / 6,
    "avgnadir_desaturations": (93 + 90 + 94 + 94 + 92 + 91 + 89 + 88) / 8,
    **{"pctapnea0p": 100 * 80 / 2400, "pctapnea3p": 100 * 40 / 2400},
    **{"pcthypopnea0p": 100 * 120 / 2400, "pcthypopnea3p": 100 * 40 / 2400},
    **{"pctapnea3pa": 100 * 60 / 2400, "pcthypopnea3pa": 100 * 60 / 2400},
    **{"supinep": 50, "nsupinep": 50},
    **dict.fromkeys(("ahi4p_class", "ahi4pa_class", "ahi3p_class", "ahi3pa_class"), "mild"),
    **dict.fromkeys(("ahi4p_gt15", "ahi4p_gt30", "ahi3pa_gt15", "ahi3pa_gt30"), False),
    **dict.fromkeys(("cai0p_gt5", "cai4p_gt5", "avgplm_gt15", "avgplma_gt5"), False),
    "avgplm_gt5": True,
    "avgplm_with_respiratory": 9 * 1.5,
    # The signal's one fall starts 80 s after an event's end, beyond the 45 s that are searched.
    "hypoxic_burden": 0,
    # These are for a detector, or a night with no hypnogram.
    **dict.fromkeys(("breathing_usable_min", "legs_usable_min", "rei", "rei3p", "rei4p")),
    **dict.fromkeys(("odi3_recording", "odi4_recording", "avgplm_recording")),
    "hypoxic_burden_recording": None,
}


def test_every_variable_is_worked_out():
    assert set(WORKED) == {column.name for column in (*ARCHITECTURE, *EVENT_VARIABLES)}


def test_every_variable_has_its_worked_value(ran):
    row = ran.row("n")
    assert {name: row[name] for name in WORKED} == pytest.approx(WORKED)


def test_each_event_carries_its_links(ran):
    events = ran["events"].filter(pl.col("type").str.contains("pnea"))
    assert events.select("onset_s", "desaturation_percent", "arousal", "in_sleep").rows() == [
        (onset, drop, aroused, states is not None)
        for onset, _, drop, aroused, states in RESPIRATORY
    ]
    assert events["stage"].to_list() == ["W", "N1", "N1", *["N2"] * 5, "N3", "W", "REM", "REM"]
    assert events["position"].to_list() == ["supine"] * 8 + ["left"] * 4


def test_a_new_index_takes_one_query(ran):
    query = """
        SELECT 60 * count(*) / any_value(slptime) FROM events JOIN dataset USING (night_id)
        WHERE source = primary_scorer AND in_sleep AND type = 'hypopnea'
          AND desaturation_percent >= 2.5 AND position <> 'supine'
    """
    assert ran.results.sql(query).item() == 2 * 1.5
