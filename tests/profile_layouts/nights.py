"""Two nights: their stages, events, signals and covariates."""

from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np

from tests.edf_bytes import Channel, write_edf
from tests.running import RATE_HZ, eeg_steps

START_S = 86_400 - 120  # Every night crosses midnight.
START_TIME = "23.58.00"
SLOW_HZ = 32
LIGHTS_S = (30, 570)
# By Rechtschaffen and Kales, as all of these cohorts but STAGES can have them.
HYPNOGRAMS = ("00012222334225550220", "00112223442220555200")
STAGE_OF = dict(zip("012345", ("W", "N1", "N2", "N3", "N3", "REM"), strict=True))
N_SECONDS = 30 * len(HYPNOGRAMS[0])
AGES = (61, 74)
OVERALL = (6, 4)


@dataclass(frozen=True)
class Event:
    kind: str
    onset_s: float
    duration_s: float
    nadir: float | None = None
    drop: float | None = None


def events(night):
    shift_s = 7 * night
    return [
        Event(kind, onset_s + shift_s, *rest)
        for kind, onset_s, *rest in [
            ("obstructive", 130, 18),
            ("desaturation", 145, 20, 91, 5),
            ("arousal", 149.5, 6),
            ("hypopnea", 200, 15.5),
            ("desaturation", 212, 20, 93, 3),
            ("central", 260, 12),
            ("mixed", 300, 14),
            ("leg", 340, 2),
            ("deep_hypopnea", 395, 21),
            ("desaturation", 410, 20, 92, 4),
            ("hypopnea", 445, 11),
            ("arousal", 457, 4),
        ]
    ]


@cache
def signals(night):
    """Digital samples by what they measure. `c4_raw` minus `m1` is `c4`, and so on the left."""
    stages = [STAGE_OF[code] for code in HYPNOGRAMS[night]]
    random = np.random.default_rng(night)
    fast = {name: eeg_steps(stages, 10 * night + seed) for seed, name in enumerate(("c4", "c3"))}
    fast |= {name: random.integers(-300, 300, N_SECONDS * RATE_HZ) for name in ("m1", "m2")}
    fast |= {"c4_raw": fast["c4"] + fast["m1"], "c3_raw": fast["c3"] + fast["m2"]}
    fast["c4_inverted"] = -fast["c4"]
    time_s = np.arange(N_SECONDS * SLOW_HZ) / SLOW_HZ
    depth, spo2 = np.ones_like(time_s), np.full(N_SECONDS, 960)
    for event in events(night):
        during = (time_s >= event.onset_s) & (time_s < event.onset_s + event.duration_s)
        if event.kind == "desaturation":
            fall = np.linspace(960, 10 * event.nadir, int(event.duration_s))
            spo2[during[::SLOW_HZ]] = fall.round()
        elif event.kind not in ("arousal", "leg"):
            depth[during] = 0.5 if "hypopnea" in event.kind else 0.05
    breath = np.round(2000 * depth * np.sin(2 * np.pi * time_s / 4)).astype(int)
    slow = {"thermal": breath, "thorax": breath // 2, "abdomen": breath // 3}
    return fast | slow | {"spo2": spo2}


def write_signals(path, night, labels):
    """`labels` maps each channel's label to a key of `signals`."""
    channels = []
    for label, name in labels.items():
        samples = signals(night)[name]
        unit = {"spo2": "%"}.get(name, "uV")
        channels.append(Channel(label, samples, len(samples) // N_SECONDS, unit))
    write_edf(_new(path), channels, start_date="01.01.85", start_time=START_TIME)


def clock(elapsed_s, decimals=0):
    minutes, seconds = divmod((START_S + elapsed_s) % 86_400, 60)
    width = 2 + decimals + bool(decimals)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:0{width}.{decimals}f}"


def runs(night):
    """(onset_s, duration_s, code) of each run of one stage."""
    onset_s = 0
    for code, epochs in groupby(HYPNOGRAMS[night]):
        duration_s = 30 * len(list(epochs))
        yield onset_s, duration_s, code
        onset_s += duration_s


def _new(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def write_lines(path, lines):
    _new(path).write_text("\n".join(lines) + "\n")


def write_table(path, columns):
    write_lines(
        path, [",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)]]
    )
