"""What a scorer's name says: who is a person, and which pass it is."""

import re
from collections.abc import Iterable
from itertools import filterfalse

MANUAL = "manual"
AUTO = "auto"
# `auto`, and the names under which the other breathing detector runs beside it.
DETECTORS = (AUTO, "auto_aasm", "auto_steltner")
CONSENSUS = "consensus"
CONSENSUS_WEIGHTED = "consensus_weighted"
YASA = "yasa"
# Starts the name of a staging model that was trained or imported.
MODEL_PREFIX = "model_"
COMPUTED = (*DETECTORS, CONSENSUS, CONSENSUS_WEIGHTED, YASA)

_LATER_PASS = re.compile(r"(.+)@([0-9]+)")


def model_scorer(name: str) -> str:
    return MODEL_PREFIX + name.removeprefix(MODEL_PREFIX)


def is_model(scorer: str | None) -> bool:
    return scorer is not None and (scorer == YASA or scorer.startswith(MODEL_PREFIX))


def is_computed(scorer: str) -> bool:
    """Such a scorer is compared with people, and never counts among "all scorers"."""
    return scorer in COMPUTED or is_model(scorer)


def person_and_pass(scorer: str) -> tuple[str, int]:
    """`ann@2` is Ann's second pass, and `ann` her first."""
    match = _LATER_PASS.fullmatch(scorer)
    return (match[1], int(match[2])) if match else (scorer, 1)


def panel(scorers: Iterable[str]) -> list[str]:
    """The "all scorers" of a night: each person once, by their earliest pass, in order of name."""
    earliest: dict[str, str] = {}
    for scorer in sorted(filterfalse(is_computed, set(scorers)), key=person_and_pass):
        earliest.setdefault(person_and_pass(scorer)[0], scorer)
    return sorted(earliest.values())
