"""Small scoring files, and a short way to read them."""

from cohort.formats.recording import Recording, Segment, Signal
from cohort.formats.tables import TableSettings
from cohort.pipeline.scorings import read_scoring
from cohort.profiles.scoring_settings import ScoringSettings

LETTERS = "W123R?"


def recording(duration_s, start="23:59:00", start_date=None):
    clock_s = None
    if start:
        hours, minutes, seconds = map(float, start.split(":"))
        clock_s = hours * 3600 + minutes * 60 + seconds
    signal = Signal(0, "C4", "uV", "", 1.0, 1, duration_s, -1, 1, 1.0, 0.0)
    segments = (Segment(0.0, 0, duration_s),)
    return Recording((signal,), 1.0, duration_s, duration_s, segments, start_date, clock_s)


def read(folder, files, night=None, *, embedded=(), profile=None, format=None, **settings):
    """`files` maps names to text or bytes."""
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_paths(
        [folder / name for name in files], night, embedded, profile, format, **settings
    )


def read_paths(paths, night=None, embedded=(), profile=None, format=None, **settings):
    return read_scoring(
        paths,
        embedded=embedded,
        recording=night,
        settings=ScoringSettings(**settings),
        tables=TableSettings(),
        profile_labels=profile or {},
        format=format,
    )


def csv(*rows):
    return "\n".join(["onset,duration,label", *rows, ""])


def nsrr(*events):
    """Each event is a concept, a start, a duration, and any further XML."""
    body = "".join(
        f"<ScoredEvent><EventConcept>{concept}</EventConcept><Start>{start}</Start>"
        f"<Duration>{duration}</Duration>{''.join(more)}</ScoredEvent>\n"
        for concept, start, duration, *more in events
    )
    return f"<PSGAnnotation><ScoredEvents>\n{body}</ScoredEvents></PSGAnnotation>"


def letters(scoring):
    return None if scoring.stages is None else "".join(LETTERS[code] for code in scoring.stages)


def spans(scoring):
    return [(event.type, event.onset_s, event.duration_s) for event in scoring.events]


def codes(scoring):
    return {finding.code for finding in scoring.findings}


def message(scoring, code):
    return next(finding.message for finding in scoring.findings if finding.code == code)


# One night in every text form. It starts at 23:59:00 and has the stages WW22R, and an obstructive
# apnea from 75.5 s for 12 s.
SAME_NIGHT = {
    "csv": {"a.csv": csv("0,60,W", "60,60,N2", "75.5,12,Obstructive Apnea", "120,30,REM")},
    "bids": {
        "a_events.tsv": "onset\tduration\ttrial_type\tvalue\n0\tn/a\tSleep stage W\t0\n"
        "60\tn/a\tSleep stage 2\t2\n75.5\t12\tobstructive_apnea\t9\n120\tn/a\tSleep stage R\t5\n"
    },
    "clock_table": {
        "a.csv": "Start;End;Event\n23:59:00;00:00:00;Wake\n00:00:00;00:01:00;S2\n"
        "00:00:15,5;00:00:27,5;OA\n00:01:00;00:01:30;R\n"
    },
    "eannot": {"a.eannot": "wake\nW\nNREM2\nN2\nR\n", "a.csv": csv("75.5,12,OA")},
    "annot": {
        "a.annot": "# W\nclass\tinstance\tchannel\tstart\tstop\tmeta\nW\t.\t.\te:1\te:2\t.\n"
        "N2\t.\t.\t02-01-85-00.00.00\t0+00:02:00\t.\napnea\tobstructive\t.\t75.5\t+12\t.\n"
        "R\t.\t.\t00:01:00\t...\t.\n"
    },
    "short_annot": {"a.annot": "W 0 ...\nN2 60 120\nOA 75.5 87.5\nREM 120 150\n"},
    "nsrr": {
        "a.xml": nsrr(
            ("Recording Start Time", 0, 150, "<ClockTime>00.00.00 23.59.00</ClockTime>"),
            ("Obstructive apnea|Obstructive Apnea", 75.5, 12),
            ("Wake|0", 0, 60),
            ("Stage 2 sleep|2", 60, 60),
            ("REM sleep|5", 120, 30),
        )
    },
    "profusion": {
        "a.xml": "<CMPStudyConfig><EpochLength>30</EpochLength><ScoredEventSettings>"
        "<ScoredEventSetting><Name>Hypopnea</Name></ScoredEventSetting></ScoredEventSettings>"
        "<ScoredEvents><ScoredEvent><Duration>12</Duration><Name>Obstructive Apnea</Name>"
        "<Start>75.5</Start></ScoredEvent></ScoredEvents><SleepStages>"
        + "".join(f"<SleepStage>{code}</SleepStage>" for code in "00225")
        + "</SleepStages></CMPStudyConfig>"
    },
    "wsc_gamma": {
        "a.sco.txt": "Epoch\tScan\tLength\tCode\tMarker Text\n1\t\t\t\t\n"
        "3\t0\t0\t0\tObst. Apnea \t0\t00:00:15.5\t\t\t12\n",
        "a.stg.txt": "Epoch\tUser-Defined Stage\tCAST\n"
        "1\t0\t7\n2\t0\t7\n3\t2\t7\n4\t2\t7\n5\t5\t7\n",
        "a.log.txt": "23:59:00\t1\tRecording Started\n",
    },
    "wsc_twin": {
        "a.allscore.txt": "23:59:00.00\tSTART RECORDING\n23:59:00.00\tSTAGE - W\n"
        "00:00:00.00\tSTAGE - N2\n"
        "00:00:15.50\tRESPIRATORY EVENT - DUR: 12.0 SEC. - OBSTRUCTIVE APNEA - DESAT 92.0 %\n"
        "00:01:00.00\tSTAGE - R\n"
    },
    "stages": {
        "a.csv": "Start Time,Duration (seconds),Event\n23:59:00,60.000, Wake\n"
        "00:00:00,60.000, Stage2\n00:00:15.5,12.000, ObstructiveApnea\n00:01:00,30.000, REM\n"
    },
}
