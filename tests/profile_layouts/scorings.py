"""The scoring of those nights, in each format."""

from tests.profile_layouts.nights import (
    HYPNOGRAMS,
    LIGHTS_S,
    N_SECONDS,
    STAGE_OF,
    START_TIME,
    clock,
    events,
    runs,
    write_lines,
)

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
    write_lines(path, [opening, start, *marks, *stages, "</ScoredEvents></PSGAnnotation>"])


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
    write_lines(path, [opening, *marks, "</ScoredEvents><SleepStages>", *stages, closing])


def named_events(night, *names):
    """Each event with its name. `names` are in the order of `CONCEPTS`."""
    name_of = dict(zip(CONCEPTS, names, strict=True))
    return [(event, name_of[event.kind]) for event in events(night)]


def write_wsc_gamma(stem, night):
    stages = [f"{epoch}\t{code}" for epoch, code in enumerate(HYPNOGRAMS[night], 1)]
    write_lines(stem.with_suffix(".stg.txt"), ["Epoch\tUser-Defined Stage", *stages])
    names = ("Obst. Apnea", "Central Apnea", "MA", "Hypopnea", "Hypopnea", "SaO2", "Arousal", "LM")
    rows = [
        f"{event.onset_s // 30 + 1:.0f}\t0\t0\t0\t{name}\t0\t{clock(event.onset_s, 1)}\t"
        f"{event.nadir or ''}\t{event.drop or ''}\t{event.duration_s}"
        for event, name in named_events(night, *names)
    ]
    write_lines(stem.with_suffix(".sco.txt"), rows)
    log = zip((0, *LIGHTS_S), ("Recording Started", "Lights Out", "Lights On"), strict=True)
    write_lines(stem.with_suffix(".log.txt"), [f"{clock(time_s)}\t{text}" for time_s, text in log])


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
    for event, name in named_events(night, *names):
        rows.append((event.onset_s, name.format(event.duration_s, event.nadir, event.drop)))
    lines = [f"{clock(time_s, 2)}\t{text}" for time_s, text in sorted(rows)]
    write_lines(stem.with_suffix(".allscore.txt"), lines)


def write_stages_csv(path, night):
    words = ("Wake", "Stage1", "Stage2", "Stage3", "Stage3", "REM")
    names = ("ObstructiveApnea", "CentralApnea", "MixedApnea", "Hypopnea", "Hypopnea")
    rows = [(30 * epoch, 30, words[int(code)]) for epoch, code in enumerate(HYPNOGRAMS[night])]
    for event, name in named_events(night, *names, "Desaturation", "Arousal", "LeftLeg"):
        rows.append((event.onset_s, event.duration_s, name))
    lines = [f"{clock(onset_s, 1)},{span_s:.3f}, {name}" for onset_s, span_s, name in sorted(rows)]
    write_lines(path, ["Start Time,Duration (seconds),Event", *lines])
