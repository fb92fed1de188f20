"""The same nights in the plain layout and in each cohort's own.

Paths, labels and columns are written out from the cohorts' documentation, and on purpose not read
from our profiles: a slip in a profile then shows as a difference.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby

import numpy as np

from tests.edf_bytes import Channel, write_edf
from tests.running import RATE_HZ, eeg_steps, write_stages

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


def _write(path, lines):
    _new(path).write_text("\n".join(lines) + "\n")


def write_table(path, columns):
    _write(
        path, [",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)]]
    )


# Scoring, in each format.

CONCEPTS = {
    "obstructive": "Obstructive apnea|Obstructive Apnea",
    "central": "Central apnea|Central Apnea",
    "mixed": "Mixed apnea|Mixed Apnea",
    "hypopnea": "Hypopnea|Hypopnea",
    "deep_hypopnea": "Unsure|Unsure",
    "desaturation": "SpO2 desaturation|SpO2 desaturation",
    "arousal": "Arousal|Arousal ()",
    "leg": "Limb movement - left|Limb Movement (Left)",
}
SHHS_CONCEPTS = CONCEPTS | {"deep_hypopnea": "Hypopnea|Hypopnea"}
CHAT_CONCEPTS = SHHS_CONCEPTS | {"mixed": "Unsure|Unsure", "arousal": "ASDA arousal|Arousal (ASDA)"}


def _scored_event(**fields):
    body = "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items() if text is not None)
    return f"<ScoredEvent>{body}</ScoredEvent>"


def write_nsrr_xml(path, night, concepts):
    names = ("Wake", *(f"Stage {number} sleep" for number in range(1, 5)), "REM sleep")
    start = _scored_event(
        EventType="",
        EventConcept="Recording Start Time",
        Start=0,
        Duration=N_SECONDS,
        ClockTime=f"01.01.85 {START_TIME}",
    )
    marks = [
        _scored_event(
            EventConcept=concepts[event.kind],
            Start=event.onset_s,
            Duration=event.duration_s,
            SpO2Nadir=event.nadir,
            SpO2Baseline=event.nadir and event.nadir + event.drop,
        )
        for event in events(night)
    ]
    stages = [
        _scored_event(
            EventType="Stages|Stages",
            EventConcept=f"{names[int(code)]}|{code}",
            Start=onset_s,
            Duration=duration_s,
        )
        for onset_s, duration_s, code in runs(night)
    ]
    opening = "<PSGAnnotation><EpochLength>30</EpochLength><ScoredEvents>"
    _write(path, [opening, start, *marks, *stages, "</ScoredEvents></PSGAnnotation>"])


def write_profusion_xml(path, night, concepts):
    marks = [
        _scored_event(
            LowestSpO2=event.nadir,
            Desaturation=event.drop,
            Name=concepts[event.kind].split("|")[1],
            Start=event.onset_s,
            Duration=event.duration_s,
        )
        for event in events(night)
    ]
    stages = [f"<SleepStage>{code}</SleepStage>" for code in HYPNOGRAMS[night]]
    opening = "<CMPStudyConfig><EpochLength>30</EpochLength><ScoredEvents>"
    closing = "</SleepStages></CMPStudyConfig>"
    _write(path, [opening, *marks, "</ScoredEvents><SleepStages>", *stages, closing])


def _named(night, *names):
    """Each event with its name. `names` are in the order of `CONCEPTS`."""
    name_of = dict(zip(CONCEPTS, names, strict=True))
    return [(event, name_of[event.kind]) for event in events(night)]


def write_wsc_gamma(stem, night):
    stages = [f"{epoch}\t{code}" for epoch, code in enumerate(HYPNOGRAMS[night], 1)]
    _write(stem.with_suffix(".stg.txt"), ["Epoch\tUser-Defined Stage", *stages])
    names = ("Obst. Apnea", "Central Apnea", "MA", "Hypopnea", "Hypopnea", "SaO2", "Arousal", "LM")
    rows = [
        f"{event.onset_s // 30 + 1:.0f}\t0\t0\t0\t{name}\t0\t{clock(event.onset_s, 1)}\t"
        f"{event.nadir or ''}\t{event.drop or ''}\t{event.duration_s}"
        for event, name in _named(night, *names)
    ]
    _write(stem.with_suffix(".sco.txt"), rows)
    log = zip((0, *LIGHTS_S), ("Recording Started", "Lights Out", "Lights On"), strict=True)
    _write(stem.with_suffix(".log.txt"), [f"{clock(time_s)}\t{text}" for time_s, text in log])


def write_wsc_twin(stem, night):
    breathing = ("OBSTRUCTIVE APNEA", "CENTRAL APNEA", "MIXED APNEA", "HYPOPNEA", "HYPOPNEA")
    names = (
        *(f"RESPIRATORY EVENT - DUR: {{0}} SEC. - {name}" for name in breathing),
        "DESATURATION - DUR: {0} SEC. - MIN {1} % - DROP {2} %",
        "AROUSAL - DUR: {0} SEC. - SPONTANEOUS",
        "LM - DUR: {0} SEC.",
    )
    rows = [(0, "START RECORDING"), *zip(LIGHTS_S, ("LIGHTS OUT", "LIGHTS ON"), strict=True)]
    for onset_s, _, code in runs(night):
        rows.append((onset_s, f"STAGE - {STAGE_OF[code].replace('REM', 'R')}"))
    for event, name in _named(night, *names):
        rows.append((event.onset_s, name.format(event.duration_s, event.nadir, event.drop)))
    lines = [f"{clock(time_s, 2)}\t{text}" for time_s, text in sorted(rows)]
    _write(stem.with_suffix(".allscore.txt"), lines)


def write_stages_csv(path, night):
    words = ("Wake", "Stage1", "Stage2", "Stage3", "Stage3", "REM")
    names = ("ObstructiveApnea", "CentralApnea", "MixedApnea", "Hypopnea", "Hypopnea")
    rows = [(30 * epoch, 30, words[int(code)]) for epoch, code in enumerate(HYPNOGRAMS[night])]
    for event, name in _named(night, *names, "Desaturation", "Arousal", "LeftLeg"):
        rows.append((event.onset_s, event.duration_s, name))
    lines = [f"{clock(onset_s, 1)},{span_s:.3f}, {name}" for onset_s, span_s, name in sorted(rows)]
    _write(path, ["Start Time,Duration (seconds),Event", *lines])


# The cohorts.

BREATHING = ("thermal", "thorax", "abdomen", "spo2")
BIPOLAR = {"C4-M1": "c4", "C3-M2": "c3"}


def _breathing(*labels):
    return dict(zip(labels, BREATHING, strict=True))


def _electrodes(left="M1", right="M2"):
    return {"C3": "c3_raw", "C4": "c4_raw", left: "m1", right: "m2"}


PLAIN_BREATHING = _breathing("Thermistor", "Thorax", "Abdomen", "SpO2")
LIGHTS = {"lights_off": [clock(LIGHTS_S[0])] * 2, "lights_on": [clock(LIGHTS_S[1])] * 2}


def _write_nsrr(root, name, folder, night, labels, concepts=CONCEPTS):
    """The second night has Profusion XML alone, as some of every cohort do."""
    psg = root / "polysomnography"
    write_signals(psg / "edfs" / folder / f"{name}.edf", night, labels)
    path = psg / "annotations-events-profusion" / folder / f"{name}-profusion.xml"
    write_profusion_xml(path, night, concepts)
    if night == 0:
        path = psg / "annotations-events-nsrr" / folder / f"{name}-nsrr.xml"
        write_nsrr_xml(path, night, concepts)


def mesa(root):
    for night, (name, thermal) in enumerate([("0001", "Therm"), ("0027", "Aux_AC")]):
        labels = {"EEG3_Off": "spo2", "EEG3": "c4_inverted"}
        labels |= _breathing(thermal, "Thor", "Abdo", "SpO2")
        _write_nsrr(root, f"mesa-sleep-{name}", "", night, labels)
    columns = {
        "mesaid": (1, 27),
        "overall5": OVERALL,
        "slewake5": (0, 1),
        "quoxim5": (5, 3),
        "ststartp5": [clock(0)] * 2,
        "stloutp5": LIGHTS["lights_off"],
        "stlonp5": LIGHTS["lights_on"],
    }
    write_table(root / "datasets/mesa-sleep-dataset-0.8.0.csv", columns)
    columns = {"nsrrid": (1, 27), "nsrr_age": AGES}
    write_table(root / "datasets/mesa-sleep-harmonized-dataset-0.8.0.csv", columns)


def shhs(root):
    for night, (second, thermal) in enumerate([("EEG(sec)", "NEW AIR"), ("EEG2", "AIRFLOW")]):
        labels = {second: "c3", "EEG": "c4"} | _breathing(thermal, "THOR RES", "ABDO RES", "SaO2")
        visit = f"shhs{night + 1}"
        _write_nsrr(root, f"{visit}-200001", visit, night, labels, SHHS_CONCEPTS)
        # In visit 1 stloutp counts epochs, and must not be read as a time.
        columns = {"nsrrid": [200001], f"overall_{visit}": [OVERALL[night]], "stloutp": [1]}
        write_table(root / f"datasets/{visit}-dataset-0.21.0.csv", columns)
    columns = {"nsrrid": [200001] * 3, "visitnumber": (1, 2, 3), "nsrr_age": (*AGES, 80)}
    write_table(root / "datasets/shhs-harmonized-dataset-0.21.0.csv", columns)


def mros(root):
    montages = [
        _electrodes("A1", "A2") | _breathing("Airflow", "Thoracic", "Abdominal", "SaO2"),
        _electrodes() | _breathing("Airflow", "Chest", "ABD", "SpO2"),
    ]
    for night, labels in enumerate(montages):
        visit = f"visit{night + 1}"
        _write_nsrr(root, f"mros-{visit}-aa0001", visit, night, labels)
        columns = {"nsrrid": ["AA0001"], "visit": [night + 1], "nsrr_age": [AGES[night]]}
        write_table(root / f"datasets/mros-{visit}-dataset-0.6.0.csv", columns)


def cfs(root):
    for night, mastoids in enumerate([("M1", "M2"), ("A1", "A2")]):
        labels = _electrodes(*mastoids)
        labels |= _breathing("AIRFLOW", "THOR EFFORT", "ABDO EFFORT", "SpO2")
        _write_nsrr(root, f"cfs-visit5-80000{night + 2}", "", night, labels)
    ids = {"nsrrid": (800002, 800003)}
    write_table(root / "datasets/cfs-visit5-dataset-0.7.0.csv", ids | {"rectype": (5, 5)})
    path = root / "datasets/cfs-visit5-harmonized-dataset-0.7.0.csv"
    write_table(path, ids | {"nsrr_age": AGES})


def chat(root):
    nights = [("nonrandomized", "baseline-nonrandomized-300002"), ("followup", "followup-300001")]
    for night, (folder, name) in enumerate(nights):
        labels = _electrodes() | _breathing(("Airflow", "Airlfow")[night], "Chest", "ABD", "SAO2")
        _write_nsrr(root, f"chat-{name}", folder, night, labels, CHAT_CONCEPTS)
    columns = {"nsrrid": (300002, 300001, 300001), "vnum": (3, 10, 3), "nsrr_age": (*AGES, 5)}
    write_table(root / "datasets/chat-harmonized-dataset-0.14.0.csv", columns)


def wsc(root):
    for night, write_scoring in enumerate([write_wsc_gamma, write_wsc_twin]):
        stem = root / f"polysomnography/wsc-visit{night + 1}-12345-nsrr"
        labels = {"C3_M2": "c3", "C4_M1": "c4"}
        labels |= _breathing(("nasalflow", "flow")[night], "thorax", "abdomen", "spo2")
        write_signals(stem.with_suffix(".edf"), night, labels)
        write_scoring(stem, night)
    columns = {"wsc_id": (12345, 12345), "wsc_vst": (1, 2), "nsrr_age": AGES}
    write_table(root / "datasets/wsc-harmonized-dataset-0.7.0.csv", columns)


def stages(root):
    montages = {
        "BOGN/BOGN00001": _electrodes() | _breathing("Therm", "Chest", "Abd", "SpO2"),
        "STNF/STNF00002_1": {"EEG_C3-A2": "c3", "EEG_C4-A1": "c4"}
        | _breathing("Thermistor", "Effort_THO", "Effort_ABD", "SPO2"),
    }
    for night, (name, labels) in enumerate(montages.items()):
        write_signals(root / f"original/STAGES PSGs/{name}.edf", night, labels)
        write_stages_csv(root / f"original/STAGES PSGs/{name}.csv", night)
    columns = {"subject_code": ("BOGN00001", "STNF00002"), "nsrr_age": AGES}
    write_table(root / "datasets/stages-harmonized-dataset-0.3.0.csv", columns)


def sleep_edf(root):
    for night, name in enumerate(["sleep-cassette/SC4001E", "sleep-telemetry/ST7022J"]):
        labels = {"EEG Fpz-Cz": "c4", "EEG Pz-Oz": "c3", "Resp oro-nasal": "thermal"}
        write_signals(root / f"{name}0-PSG.edf", night, labels)
        marks = [
            (*span, f"Sleep stage {code.translate({48: 'W', 53: 'R'})}")
            for *span, code in runs(night)
        ]
        write_edf(
            root / f"{name}{'CM'[night]}-Hypnogram.edf",
            annotations=[*marks, (N_SECONDS, 6900, "Sleep stage ?")],
            record_duration_s=0,
            start_date="01.01.85",
            start_time=START_TIME,
        )


@dataclass(frozen=True)
class Layout:
    """A cohort's two nights, and what the plain layout needs to hold the same."""

    write: Callable
    # night_id, subject_id and visit.
    nights: tuple[tuple[str, str, str | None], ...]
    channels: dict = field(default_factory=lambda: BIPOLAR | PLAIN_BREATHING)
    covariates: dict = field(default_factory=lambda: {"nsrr_age": AGES})
    has_events: bool = True
    has_drops: bool = True

    def write_plain(self, root):
        names = ("Obstructive apnea", "Central apnea", "Mixed apnea", "Hypopnea", "Hypopnea")
        for night, (name, _, _) in enumerate(self.nights):
            write_signals(root / f"{name}.edf", night, self.channels)
            write_stages(root / f"{name}.csv", [STAGE_OF[code] for code in HYPNOGRAMS[night]])
            rows = [
                f"{event.onset_s},{event.duration_s},{label},"
                + (f"{event.nadir},{event.drop}" if event.drop and self.has_drops else ",")
                for event, label in _named(night, *names, "Desaturation", "Arousal", "LM")
            ]
            if self.has_events:
                _write(root / f"{name}.manual.csv", ["onset,duration,label,nadir,drop", *rows])
        night_ids, subject_ids, _ = zip(*self.nights, strict=True)
        ids = {"night_id": night_ids, "subject_id": subject_ids}
        write_table(root / "covariates.csv", ids | self.covariates)


LAYOUTS = {
    "mesa": Layout(
        mesa,
        (("mesa-sleep-0001", "0001", None), ("mesa-sleep-0027", "0027", None)),
        {"C4-M1": "c4"} | PLAIN_BREATHING,
        {"nsrr_age": AGES, "overall": OVERALL, "slewake": (0, 1), "quoxim": (5, 3)} | LIGHTS,
    ),
    "shhs": Layout(
        shhs,
        (("shhs1-200001", "200001", "1"), ("shhs2-200001", "200001", "2")),
        covariates={"nsrr_age": AGES, "overall": OVERALL},
    ),
    "mros": Layout(
        mros, (("mros-visit1-aa0001", "aa0001", "1"), ("mros-visit2-aa0001", "aa0001", "2"))
    ),
    "cfs": Layout(
        cfs, (("cfs-visit5-800002", "800002", "5"), ("cfs-visit5-800003", "800003", "5"))
    ),
    "chat": Layout(
        chat,
        (
            ("chat-baseline-nonrandomized-300002", "300002", "baseline"),
            ("chat-followup-300001", "300001", "followup"),
        ),
    ),
    "wsc": Layout(
        wsc,
        (("wsc-visit1-12345-nsrr", "12345", "1"), ("wsc-visit2-12345-nsrr", "12345", "2")),
        covariates={"nsrr_age": AGES} | LIGHTS,
    ),
    "stages": Layout(
        stages,
        (("BOGN00001", "BOGN00001", None), ("STNF00002_1", "STNF00002", None)),
        has_drops=False,
    ),
    "sleep-edf": Layout(
        sleep_edf,
        (("SC4001", "SC400", "1"), ("ST7022", "ST702", "2")),
        {"Fpz-Cz": "c4", "Pz-Oz": "c3", "Thermistor": "thermal"},
        covariates={},
        has_events=False,
    ),
}
