"""The base of every table in a job file or a profile."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Typed and frozen. An unknown key is refused; a field's docstring is its documentation."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False
    )
