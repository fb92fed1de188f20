"""What a scorer's name says: who is a person, and which pass it is."""

import re
from collections.abc import Iterable

MANUAL = "manual"
AUTO = "auto"
# `auto`, and the names under which the other breathing detector runs beside it.
DETECTORS = (AUTO, "auto_aasm", "auto_steltner")
CONSENSUS = "consensus"
CONSENSUS_WEIGHTED = "consensus_weighted"
# What we compute. These are compared with people, and never count among "all scorers".
COMPUTED = (*DETECTORS, CONSENSUS, CONSENSUS_WEIGHTED)

_LATER_PASS = re.compile(r"(.+)@([0-9]+)")


def person_and_pass(scorer: str) -> tuple[str, int]:
    """`ann@2` is Ann's second pass, and `ann` her first."""
    match = _LATER_PASS.fullmatch(scorer)
    return (match[1], int(match[2])) if match else (scorer, 1)


def panel(scorers: Iterable[str]) -> list[str]:
    """The "all scorers" of a night: each person once, by their earliest pass, in order of name."""
    earliest: dict[str, str] = {}
    for scorer in sorted(set(scorers) - set(COMPUTED), key=person_and_pass):
        earliest.setdefault(person_and_pass(scorer)[0], scorer)
    return sorted(earliest.values())
