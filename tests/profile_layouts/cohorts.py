"""The folders and files of each cohort."""

from collections.abc import Callable
from dataclasses import dataclass, field

from tests.edf_bytes import write_edf
from tests.profile_layouts.nights import (
    AGES,
    HYPNOGRAMS,
    LIGHTS_S,
    N_SECONDS,
    OVERALL,
    STAGE_OF,
    START_TIME,
    clock,
    runs,
    write_lines,
    write_signals,
    write_table,
)
from tests.profile_layouts.scorings import (
    CHAT_CONCEPTS,
    CONCEPTS,
    SHHS_CONCEPTS,
    named_events,
    write_nsrr_xml,
    write_profusion_xml,
    write_stages_csv,
    write_wsc_gamma,
    write_wsc_twin,
)
from tests.running import write_stages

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
                for event, label in named_events(night, *names, "Desaturation", "Arousal", "LM")
            ]
            if self.has_events:
                write_lines(root / f"{name}.manual.csv", ["onset,duration,label,nadir,drop", *rows])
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
