"""Answers to MESA's sleep questionnaire, as its stored codes, and the cohort's own totals."""

import numpy as np
from numpy.random import Generator

from cohort.simulate.chance import bounded
from cohort.simulate.person import Person

Answers = dict[str, int | None]

_INSOMNIA_ITEMS = {"trbleslpng5": 2.0, "wakeup5": 3.4, "wakeearly5": 2.1, "bcksleep5": 2.1}
_EPWORTH_ITEMS = {
    "readng5": 2.1,
    "tv5": 2.4,
    "sittng5": 1.4,
    "riding5": 1.6,
    "lyngdwn5": 2.6,
    "talkng5": 0.6,
    "quietly5": 1.7,
    "car5": 0.5,
}
_OTHER_DOZING_ITEMS = {"dinner5": 0.3, "driving5": 0.3}  # Asked with Epworth's, but not in it.
_TIME_OF_DAY_ITEMS = {"feelngbstr5": 2.3, "mosttired4": 2.7, "feelngbstpk5": 2.3}
_TYPES_FROM_MORNING_TO_EVENING = (1, 2, 5, 3, 4)
_RESTLESS_LEGS_FOLLOW_UPS = ("rubbnglgs5", "wrserest5", "wrseltr5")
_DO_NOT_KNOW = 9
_MISSING_SHARE = 0.012


def draw_answers(random: Generator, person: Person) -> Answers:
    given = _insomnia(random, person) | _dozing(random, person) | _time_of_day(random)
    given |= _restless_legs(random, person)
    answers: Answers = {
        item: None if random.random() < _MISSING_SHARE else code for item, code in given.items()
    }
    if person.mesaid == 4:  # So that even the smallest cohort has a gap.
        answers["tv5"] = None
    answers["whiirs5c"] = _total(answers, [*_INSOMNIA_ITEMS, "typicalslp5"], less=4)
    answers["epslpscl5c"] = _total(answers, list(_EPWORTH_ITEMS), less=8)
    return answers


def _total(answers: Answers, items: list[str], less: int) -> int | None:
    """`less` takes off the 1 at which stored codes start. One missing item leaves no total."""
    codes = [code for item in items if (code := answers[item]) is not None]
    return sum(codes) - less if len(codes) == len(items) else None


def _code(random: Generator, tendency: float, lowest: int, highest: int) -> int:
    return round(bounded(random.normal(tendency, 0.7), lowest, highest))


def _insomnia(random: Generator, person: Person) -> dict[str, int]:
    trait = random.normal(4 * (0.79 - person.sleep_efficiency), 0.95)
    codes = {item: _code(random, mean + trait, 1, 5) for item, mean in _INSOMNIA_ITEMS.items()}
    return codes | {"typicalslp5": _code(random, 1.6 + 0.7 * trait, 0, 4)}


def _dozing(random: Generator, person: Person) -> dict[str, int]:
    trait = random.normal(0.2 * np.log(person.respiratory_events_per_hour / 27), 0.6)
    items = _EPWORTH_ITEMS | _OTHER_DOZING_ITEMS
    return {item: _code(random, mean + trait, 1, 4) for item, mean in items.items()}


def _time_of_day(random: Generator) -> dict[str, int]:
    lateness = random.normal(0, 0.75)
    codes = {
        item: _code(random, mean + lateness, 1, 5) for item, mean in _TIME_OF_DAY_ITEMS.items()
    }
    codes["tired5"] = _code(random, 3 - 0.6 * lateness, 1, 4)
    codes["types5"] = _TYPES_FROM_MORNING_TO_EVENING[_code(random, 1.3 + 1.4 * lateness, 0, 4)]
    return codes


def _restless_legs(random: Generator, person: Person) -> dict[str, int]:
    uneasy = random.random() < (0.45 if person.periodic_movements_per_hour > 15 else 0.2)
    codes = {"legsdscmfrt5": int(uneasy)}
    for item in _RESTLESS_LEGS_FOLLOW_UPS:
        codes[item] = int(random.choice([0, 1, _DO_NOT_KNOW], p=[0.2, 0.75, 0.05])) if uneasy else 0
    return codes | {"rstlesslgs5": int(uneasy and random.random() < 0.15)}
