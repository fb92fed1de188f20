"""Variables of sleep architecture, and the EEG's summaries by stage."""

from cohort.kernels.band_power import BANDS
from cohort.schema.columns import Column, number, text

# Suffix of a summary's name: the stages that it covers.
STAGE_GROUPS = {
    "w": ("W",),
    "n1": ("N1",),
    "n2": ("N2",),
    "n3": ("N3",),
    "rem": ("REM",),
    "nrem": ("N1", "N2", "N3"),
}
# The guide's names for a stage's minutes and its percent of sleep.
STAGE_TIMES = {
    "N1": ("timest1", "timest1p"),
    "N2": ("timest2", "timest2p"),
    "N3": ("timest34", "times34p"),
    "REM": ("timerem", "timeremp"),
}
ORP_BIN_WIDTH = 0.25
N_ORP_BINS = 10

ARCHITECTURE = (
    number(
        "time_bed",
        "Time in bed: lights off to lights on.",
        "min",
        nsrr=("time_bed5", "nsrr_tib_f1"),
    ),
    text(
        "time_bed_source",
        "What bounds time in bed: `lights`; `lights_off` or `lights_on` at one end, and the "
        "scoring at the other; or `scored_span`.",
    ),
    number("slptime", "Sleep time in bed.", "min", nsrr=("slpprdp5", "nsrr_tst_f1")),
    number("timewake", "Wake in bed.", "min"),
    number("timeunscored", "Time in bed with no stage, which is neither sleep nor wake.", "min"),
    number(
        "slp_eff",
        "Sleep efficiency: `slptime` / `time_bed`.",
        "%",
        nsrr=("slp_eff5", "nsrr_ttleffsp_f1"),
    ),
    number(
        "slp_maint_eff",
        "Sleep maintenance efficiency: sleep / time, from sleep onset to `sleep.period_end`.",
        "%",
        nsrr=("slp_maint_eff5", "nsrr_ttlmefsp_f1"),
    ),
    number(
        "splatp",
        "Sleep latency: lights off to sleep onset. Null if lights off is unknown or not within "
        "the scoring, or if the person was already asleep.",
        "min",
        nsrr=("slp_lat5", "nsrr_ttllatsp_f1"),
    ),
    number(
        "waso",
        "Wake from sleep onset to `sleep.period_end`.",
        "min",
        nsrr=("waso5", "nsrr_waso_f1"),
    ),
    number(
        "rem_lat1",
        "REM latency I: sleep onset to the first REM.",
        "min",
        needs_stages=True,
        nsrr=("rem_lat15", "nsrr_ttlprdsp_s1sr"),
    ),
    number(
        "remlaiip",
        "REM latency II: sleep, without wake, from sleep onset to the first REM.",
        "min",
        needs_stages=True,
        nsrr=("remlaiip5", "nsrr_ttldursp_s1sr"),
    ),
    *(
        number(name, definition, unit, needs_stages=True, nsrr=(f"{name}5", *harmonised))
        for stage, (minutes, percent) in STAGE_TIMES.items()
        for name, definition, unit, harmonised in (
            (minutes, f"{stage} in bed.", "min", ()),
            (
                percent,
                f"{stage} / `slptime`.",
                "%",
                (f"nsrr_pctdursp_s{stage[-1].replace('M', 'r')}",),
            ),
        )
    ),
    number("shifts_all", "Changes of stage / hours of sleep.", "1/h", needs_stages=True),
    number(
        "shifts_lighter",
        "Changes from N3 to N2 or N1, and from N2 to N1 / hours of sleep.",
        "1/h",
        needs_stages=True,
    ),
    number("shifts_wake", "Changes from sleep to wake / hours of sleep.", "1/h"),
)


def _by_stage(name: str, what: str, unit: str | None = None) -> tuple[Column, ...]:
    return tuple(
        number(
            f"{name}_{suffix}",
            f"{what}, over clean epochs of {suffix.upper()} in bed.",
            unit,
            needs_stages=suffix != "w",
        )
        for suffix in STAGE_GROUPS
    )


ORP_PROFILE = (
    *(
        number(
            f"orp_bin{bin + 1}",
            f"Clean epochs in bed with ORP from {bin * ORP_BIN_WIDTH:g} "
            f"to {(bin + 1) * ORP_BIN_WIDTH:g}, of all that have one.",
            "%",
        )
        for bin in range(N_ORP_BINS)
    ),
    number("orp_icc_right_left", "ICC(A,1) of right and left ORP, in epochs clean on both."),
)

EEG_SUMMARIES = (
    number("eeg_clean_percent", "Scored epochs in bed in which the primary EEG is clean.", "%"),
    *_by_stage("orp", "Mean ORP"),
    *ORP_PROFILE,
    number("orp9", "Mean ORP in the 9 s of NREM after a scored arousal.", needs_stages=True),
    number("orp9_awakening", "Mean ORP in the first 9 s of NREM after wake.", needs_stages=True),
    *_by_stage("spindle_density", "Spindles a minute", "1/min"),
    *(
        number(f"spindle_{name}", "Mean, of spindles in clean N2 and N3.", unit, needs_stages=True)
        for name, unit in (("duration_s", "s"), ("amplitude_uv", "µV"), ("frequency_hz", "Hz"))
    ),
    *_by_stage("kcomplex_density", "K-complexes a minute", "1/min"),
    *_by_stage("delta_s", "Mean delta-wave time an epoch", "s"),
    *(
        column
        for band in BANDS
        for column in (
            *_by_stage(f"{band}_power_uv2", f"Mean {band} power", "µV²"),
            *_by_stage(f"{band}_relative", f"Mean relative {band} power"),
        )
    ),
)
