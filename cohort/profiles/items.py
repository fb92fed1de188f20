"""Where a cohort keeps a questionnaire's items, and what its codes are worth."""

from pydantic import Field, field_validator

from cohort.errors import did_you_mean
from cohort.formats.tables import normalise_name
from cohort.schema.questionnaires import ITEM_POINTS
from cohort.section import Section


def answer_key(answer: object) -> str:
    """What is compared to tell whether two answers are the same: 2.0 is 2, and Never is never."""
    text = " ".join(str(answer).replace("\u2019", "'").casefold().split())
    try:
        number = float(text)
    except ValueError:
        return text
    return str(int(number)) if number.is_integer() else text


class ItemCoding(Section):
    columns: list[str] = Field(default_factory=list)
    """The cohort's names for the item. By default ours."""
    points: dict[str, int] = Field(default_factory=dict)
    """A stored code or wording = its points. By default the column holds points."""
    unknown: list[int | str] = Field(default_factory=list)
    """The codes for "don't know" and "refused", which count as no answer."""

    @field_validator("columns")
    @classmethod
    def _spelt_as_columns(cls, names: list[str]) -> list[str]:
        return [normalise_name(name) for name in names]


def check_items(items: dict[str, ItemCoding]) -> dict[str, ItemCoding]:
    for item, coding in items.items():
        if item not in ITEM_POINTS:
            raise ValueError(f"we have no item '{item}'.{did_you_mean(item, list(ITEM_POINTS))}")
        if wrong := sorted(set(coding.points.values()) - set(ITEM_POINTS[item])):
            possible = ", ".join(map(str, ITEM_POINTS[item]))
            raise ValueError(f"{item} cannot earn {wrong[0]} points, only {possible}")
        codes = [answer_key(code) for code in (*coding.points, *coding.unknown)]
        if len(set(codes)) < len(codes):
            raise ValueError(f"{item} gives one code two meanings")
    return items
