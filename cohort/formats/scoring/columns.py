"""How the columns of a scoring table are spelt. Each list is in order of preference."""

from cohort.formats.tables import normalise_name

_SECONDS_PER_UNIT = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 0.001, "min": 60.0}


def _spellings(*names: str) -> list[str]:
    forms = (form for name in names for form in (normalise_name(name), name.replace(" ", "")))
    return list(dict.fromkeys(forms))


def _with_units(*names: str) -> dict[str, float]:
    """Each spelling of a time, with the seconds in its unit."""
    plain = _spellings(*names)
    return dict.fromkeys(plain, 1.0) | {
        name + form.format(unit): seconds
        for name in plain
        for unit, seconds in _SECONDS_PER_UNIT.items()
        for form in ("_{}", "_({})", "({})", "_[{}]", "[{}]")
    }


CLOCK = _spellings("clock time", "clock", "time of day")
# A column that is only called "time" is the last resort.
ONSET = _with_units("onset", "start", "start time", "elapsed") | dict.fromkeys(
    [*_spellings("onset time", "elapsed time", "begin"), *CLOCK], 1.0
)
ONSET |= _with_units("time")
DURATION = _with_units("duration", "dur", "length")
END = _with_units("end", "end time", "stop") | dict.fromkeys(_spellings("stop time"), 1.0)

EPOCH = _spellings("epoch", "epoch number", "epoch no", "epoch index")
STAGE = _spellings("stage", "sleep stage", "stages", "hypnogram")
EVENT = _spellings(
    "label", "event", "trial type", "annotation", "event name", "event type", "description", "type"
)
CHANNEL = _spellings("channel", "channels", "signal")
NADIR = _spellings("nadir percent", "nadir", "spo2 nadir", "lowest spo2")
DROP = _spellings("drop percent", "drop", "desaturation")
NIGHT = ["night_id", "subject_id"]
