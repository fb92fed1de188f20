"""The base of every table in a job file or a profile, and how one is checked."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from cohort.errors import CohortError, did_you_mean

# A list of one need not be written as a list.
ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Texts = Annotated[tuple[str, ...], ONE_OR_MORE]


class Section(BaseModel):
    """Typed and frozen. An unknown key is refused; a field's docstring is its documentation."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False
    )

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        """Nothing lies between a `min_x` and a lower `max_x`, which would read as zero events."""
        values = vars(self)
        for name, least in values.items():
            upper = f"max_{name.removeprefix('min_')}"
            most = values.get(upper) if name.startswith("min_") else None
            if least is not None and most is not None and least > most:
                raise ValueError(f"{name} ({least:g}) is above {upper} ({most:g})")
        return self


SectionType = TypeVar("SectionType", bound=Section)


def validate(model: type[SectionType], data: Mapping[str, Any], *, source: str) -> SectionType:
    """Build `model`, or raise one message that names `source` and the key at fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise CohortError(f"{source}: {_explain(model, first)}") from None


def dotted_names(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """The full name of every key in `model` and in the sections within it."""
    for name, field in model.model_fields.items():
        inner = list(_sections_in(field.annotation))
        for section in inner:
            yield from dotted_names(section, f"{prefix}{name}.")
        if not inner:
            yield prefix + name


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections_in(argument)


def _explain(model: type[BaseModel], error: Any) -> str:
    # pydantic adds list positions and the branches of unions to the location.
    parts = [part for part in error["loc"] if isinstance(part, str) and "[" not in part]
    if error["type"] == "extra_forbidden":
        value = error["input"]
        if isinstance(value, dict) and value:
            parts.append(str(next(iter(value))))
        name = ".".join(parts)
        return f"there is no setting '{name}'.{_nearest_key(name, list(dotted_names(model)))}"
    name = ".".join(part for part in parts if part not in ("bool", "str", "int", "float"))
    if error["type"] == "missing":
        return f"'{name}' is missing. Add it."
    if error["type"] == "model_type":
        keys = [key for key in dotted_names(model) if key.startswith(f"{name}.")]
        return f"'{name}' is a group of settings. Set one of: {', '.join(keys)}."
    reason = error["msg"].removeprefix("Value error, ").rstrip(".")
    if not name:
        return f"{reason}."
    shown = "" if isinstance(error["input"], dict) else f" = {error['input']!r}"
    return f"{name}{shown} is refused: {reason[0].lower()}{reason[1:]}."


def _nearest_key(name: str, known: list[str]) -> str:
    """A key that was put in the wrong section is a nearer match than a similar spelling."""
    last = name.rsplit(".", 1)[-1]
    misplaced = [key for key in known if key.rsplit(".", 1)[-1] == last]
    if len(misplaced) == 1:
        return f" Did you mean '{misplaced[0]}'?"
    return did_you_mean(name, known)
