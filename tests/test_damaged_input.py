"""Whatever is done to a night's files, a whole job gives a result or a finding about the input."""

import gzip
import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cohort.schema import TABLES
from tests.edf_bytes import Channel, edf_bytes
from tests.formats.scoring.test_damage import EDITS, damaged
from tests.running import RATE_HZ, cli, eeg_steps, run
from tests.scoring_support import SAME_NIGHT

STAGES = ("W", "W", "N2", "N2", "REM")
N_SECONDS = 30 * len(STAGES)
# Most of a small job's time is spent once for all its nights, so each example has several.
N_NIGHTS = 8
RATES_HZ = {"C4": RATE_HZ, "M1": RATE_HZ, "ECG": RATE_HZ, "Therm": 16, "Thor": 16, "SpO2": 1}
MARKS = [(0, 60, "Sleep stage W"), (60, 90, "Sleep stage 2"), (75.5, 12, "Obstructive apnea")]
FORMS = {
    "edf": {},
    "bdf": {"bdf": True},
    "continuous": {"annotations": MARKS},
    "gaps": {"record_onsets_s": [second + 17 * (second > 70) for second in range(N_SECONDS)]},
}
# The widths of the header's fields from the start date on, and of those of each signal.
FIXED_WIDTHS = (8, 8, 8, 44, 8, 8, 4)
SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
VALUES = [
    *(b"", b"0", b"-1", b"1", b"2", b"0.001", b"0.3", b"7", b"3600", b"99999999", b"-9999999"),
    *(b"1e-30", b"1e30", b"1e38", b"1e308", b"1e-308", b"nan", b"inf", b"1,5", b"\xb5V", b"V"),
    *(b"EDF+D", b"EDF Annotations", b"C4", b"C3-M2", b"SpO2", b"LP:0Hz", b"25.61.61"),
]


def some(strategy):
    return st.lists(strategy, min_size=1, max_size=4)


def nights(*strategies):
    return st.lists(st.tuples(*strategies), min_size=N_NIGHTS, max_size=N_NIGHTS)


def clean_samples():
    random = np.random.default_rng(0)
    breath = (2000 * np.sin(np.arange(16 * N_SECONDS) * np.pi / 32)).astype(int)
    return {
        "C4": eeg_steps(STAGES),
        "M1": random.integers(-30, 30, RATE_HZ * N_SECONDS),
        "ECG": 9000 * (np.arange(RATE_HZ * N_SECONDS) % 110 < 3),
        "Therm": breath,
        "Thor": breath // 2,
        "SpO2": random.integers(950, 970, N_SECONDS),
    }


def recording(form="edf", samples=None):
    channels = [
        Channel(label, values, RATES_HZ[label], "%" if label == "SpO2" else "uV")
        for label, values in (samples or clean_samples()).items()
    ]
    return edf_bytes(channels, start_time="23.59.00", **FORMS[form])


def with_fields(data, changes):
    """Each change is the number of a header field, and what to write in it."""
    widths = [*FIXED_WIDTHS, *np.repeat(SIGNAL_WIDTHS, int(data[252:256]))]
    changed = bytearray(data)
    for number, value in changes:
        field = number % len(widths)
        start, width = 168 + sum(widths[:field]), widths[field]
        changed[start : start + width] = value[:width].ljust(width)
    return bytes(changed)


def with_stretches(stretches):
    samples = clean_samples()
    for label, start_s, duration_s, pattern in stretches:
        part = samples[label][start_s * RATES_HZ[label] : (start_s + duration_s) * RATES_HZ[label]]
        part[:] = np.resize(pattern, part.size)
    return samples


def assert_sound(*files_of_nights):
    """Each argument maps the endings of a night's file names to their content."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        source = Path(folder, "source")
        source.mkdir()
        for number, files in enumerate(files_of_nights):
            for ending, content in files.items():
                (source / f"n{number}{ending}").write_bytes(content)
        assert cli("check", source).status in (0, 1)
        ran = run(source, Path(folder, "out"))
        verdicts = cli("verify", Path(folder, "out")).stdout.splitlines()
        assert [line for line in verdicts if line.startswith(("different", "corrupt"))] == []
        tables = {name: ran[name] for name in TABLES}
    assert [f"{each.filename}:{each.lineno} {each.message}" for each in warned] == []
    findings = tables["findings"]
    faults = findings.filter(pl.col("code").is_in(["internal_error", "disk_error"]))
    assert faults.select("night_id", "message").rows() == []
    failed = tables["nights"].filter(status="failed")["night_id"]
    assert set(failed) == set(findings.filter(severity="error")["night_id"])
    for name, table in tables.items():
        # What cannot be measured is null.
        for column in table.select(cs.float()):
            assert column.is_finite().all(), f"{name}.{column.name}"
    return tables


def hypnogram():
    return {".csv": SAME_NIGHT["csv"]["a.csv"].encode()}


def test_the_undamaged_nights_are_measured():
    tables = assert_sound(*({".edf": recording(form)} | hypnogram() for form in FORMS))
    assert tables["dataset"]["slptime"].to_list() == [1.5] * len(FORMS)
    assert tables["dataset"]["spindle_density_n2"].null_count() == 0


FIELDS = st.integers(0, len(FIXED_WIDTHS) - 1) | st.integers(0, 69)
STRETCH = st.tuples(
    st.sampled_from(list(RATES_HZ)),
    st.just(0) | st.integers(0, N_SECONDS),
    st.just(N_SECONDS) | st.integers(1, N_SECONDS),
    some(st.sampled_from([0, -32768, 32767]) | st.integers(-32768, 32767)),
)
ANY_FORM = st.sampled_from(list(FORMS))
# Shrinking a failure would run hundreds of jobs, and the message already names the night.
FEW_JOBS = settings(max_examples=3, phases=["generate"])


@FEW_JOBS
@given(nights(ANY_FORM, some(st.tuples(FIELDS, st.sampled_from(VALUES)))))
def test_damaged_headers(cases):
    assert_sound(
        *({".edf": with_fields(recording(form), changes)} | hypnogram() for form, changes in cases)
    )


@FEW_JOBS
@given(nights(ANY_FORM, some(STRETCH)))
def test_damaged_samples(cases):
    assert_sound(
        *({".edf": recording(form, with_stretches(spans))} | hypnogram() for form, spans in cases)
    )


@FEW_JOBS
@given(nights(ANY_FORM, st.booleans(), EDITS))
def test_bytes_lost_or_added_anywhere(cases):
    assert_sound(
        *(
            {".edf.gz": damaged(gzip.compress(recording(form), 1, mtime=0), edits)}
            if is_gzipped
            else {".edf": damaged(recording(form), edits)}
            for form, is_gzipped, edits in cases
        )
    )


@pytest.mark.parametrize("has_signals", [True, False])
@settings(FEW_JOBS, max_examples=2)
@given(edits=st.lists(EDITS, min_size=len(SAME_NIGHT) + 1, max_size=len(SAME_NIGHT) + 1))
def test_damaged_scorings_of_every_format(has_signals, edits):
    marks = edf_bytes(annotations=MARKS, record_duration_s=0, start_time="23.59.00")
    forms = [
        *({name[1:]: text.encode() for name, text in form.items()} for form in SAME_NIGHT.values()),
        {".ann.edf": marks},
    ]
    signals = {".edf": recording()} if has_signals else {}
    assert_sound(
        *(
            signals | {ending: damaged(data, changes) for ending, data in files.items()}
            for files, changes in zip(forms, edits, strict=True)
        )
    )
