"""The questionnaires of the MESA guide, section Ih: their items, and the columns of scores."""

from collections.abc import Sequence
from dataclasses import dataclass

from cohort.schema.columns import SUBJECT_ID, Column, Table, flag, integer, text

CHRONOTYPES = (
    "definite_evening",
    "moderate_evening",
    "intermediate",
    "moderate_morning",
    "definite_morning",
)


@dataclass(frozen=True)
class Scale:
    # Also the name of its score.
    name: str
    title: str
    # Our name for an item: the points that an answer can earn.
    items: dict[str, tuple[int, ...]]
    # What else a table may call the total.
    aliases: tuple[str, ...] = ()
    # The lowest total of each of CHRONOTYPES.
    class_starts: tuple[int, ...] = ()

    @property
    def totals(self) -> range:
        points = self.items.values()
        return range(sum(map(min, points)), sum(map(max, points)) + 1)


def _items(prefix: str, points: Sequence[Sequence[int]]) -> dict[str, tuple[int, ...]]:
    return {f"{prefix}{number}": tuple(each) for number, each in enumerate(points, start=1)}


_TO_FOUR, _TO_FIVE, _EVEN = range(1, 5), range(1, 6), (0, 2, 4, 6)

WHIIRS = Scale("whiirs", "WHI Insomnia Rating Scale", _items("whiirs", [range(5)] * 5))
EPWORTH = Scale("epslpscl", "Epworth Sleepiness Scale", _items("ess", [range(4)] * 8), ("ess",))
SHORT_MEQ = Scale(
    "hoostmeq",
    "5-item Morningness-Eveningness Questionnaire",
    # MESA added "neither type", for 3 points, to the last item.
    _items("rmeq", [_TO_FIVE, _TO_FOUR, _TO_FIVE, _TO_FIVE, (0, 2, 3, 4, 6)]),
    ("rmeq",),
    class_starts=(4, 9, 13, 16, 20),
)
FULL_MEQ = Scale(
    "meq",
    "19-item Morningness-Eveningness Questionnaire",
    _items(
        "meq",
        [
            *[_TO_FIVE] * 2,
            *[_TO_FOUR] * 7,
            *(_TO_FIVE, _EVEN, (0, 2, 3, 5)),
            *[_TO_FOUR] * 4,
            *(_TO_FIVE, _TO_FIVE, _EVEN),
        ],
    ),
    class_starts=(16, 31, 42, 59, 70),
)
RESTLESS_LEGS = Scale("rls_screen", "restless-legs screen", _items("rls", [(0, 1)] * 4))

SUMMED_SCALES = (WHIIRS, EPWORTH, SHORT_MEQ, FULL_MEQ)
SCALES = (*SUMMED_SCALES, RESTLESS_LEGS)
ITEM_POINTS = {item: points for scale in SCALES for item, points in scale.items.items()}


def _answered(scale: Scale) -> Column:
    return integer(
        f"{scale.name}_n_answered",
        f"Items with a valid answer, of {len(scale.items)}. Null if the tables have no item.",
    )


def _total(scale: Scale, *nsrr: str) -> tuple[Column, ...]:
    definition = (
        f"Total of the {scale.title}, {scale.totals[0]} to {scale.totals[-1]}. "
        "Null if an item is missing or invalid."
    )
    return (
        Column(scale.name, "integer", definition, "points", nsrr=nsrr),
        _answered(scale),
        text(f"{scale.name}_source", "`items`: we summed them. `total`: the tables gave no more."),
    )


def _chronotype(scale: Scale) -> Column:
    starts = zip(CHRONOTYPES, scale.class_starts, strict=True)
    classes = ", ".join(f"`{name}` from {start}" for name, start in starts)
    return text(f"{scale.name}_class", f"Class of `{scale.name}`: {classes}.")


SCORES = (
    *_total(WHIIRS, "whiirs5c"),
    flag("whiirs_insomnia", "`whiirs` reaches `questionnaires.whiirs_cutoff` (9 by default)."),
    *_total(EPWORTH, "epslpscl5c"),
    flag("epslpscl_sleepy", "`epslpscl` reaches `questionnaires.epworth_cutoff` (10 by default)."),
    *_total(SHORT_MEQ, "hoostmeq5c"),
    _chronotype(SHORT_MEQ),
    *_total(FULL_MEQ),
    _chronotype(FULL_MEQ),
    text("meq_type", "Type by `meq`: `evening` to 41, `intermediate` to 58, else `morning`."),
    flag(
        "rls_screen",
        "Restless-legs screen: true if all four answers are yes, false if any is no, else null.",
    ),
    _answered(RESTLESS_LEGS),
)

QUESTIONNAIRES = Table(
    "questionnaires",
    "subject and visit, with or without a night",
    ("subject_id", "visit"),
    (
        SUBJECT_ID,
        text("visit", "The visit, in a cohort that has several."),
        flag("has_night", "The person has a night in `dataset` at this visit."),
        *SCORES,
    ),
)
