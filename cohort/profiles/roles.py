"""The roles that a channel can have, and how labels and roles are spelt in settings."""

import re
from functools import lru_cache
from typing import Literal

from cohort.errors import did_you_mean

Side = Literal["left", "right"]

EEG_ROLES = ("eeg_central", "eeg_frontal", "eeg_occipital", "eeg")
ROLES = (
    *EEG_ROLES,
    "reference",
    "eog",
    "chin",
    "ecg",
    "thermal_flow",
    "nasal_pressure",
    "flow",
    "mask_pressure",
    "fot",
    "thorax",
    "abdomen",
    "snore",
    "spo2",
    "spo2_status",
    "pulse",
    "pleth",
    "leg",
    "position",
    "light",
)
NO_ROLE = "none"
_SIDES: dict[str, Side | None] = {"": None, "left": "left", "right": "right"}


@lru_cache(maxsize=4096)
def label_key(label: str) -> str:
    """A label without case, blanks or separators. `+` and `$` tell channels apart, so they stay."""
    return re.sub(r"[^\w+$]|_", "", label.casefold())


def parse_role(text: str) -> tuple[str, Side | None]:
    """Split `eog:left` into its role and side."""
    role, _, side = (part.strip() for part in text.casefold().partition(":"))
    if role not in (*ROLES, NO_ROLE):
        hint = did_you_mean(role, ROLES) or f" Use one of: {', '.join(ROLES)}, {NO_ROLE}."
        raise ValueError(f"'{text}' is not a channel role.{hint}")
    if side not in _SIDES:
        raise ValueError(f"'{side}' in '{text}' is not a side. Use left or right")
    return role, _SIDES[side]


def check_roles(roles: dict[str, str]) -> dict[str, str]:
    """Validate a table of label = role."""
    for label, role in roles.items():
        if not label.strip():
            raise ValueError("a label is blank. Name such a channel by its position, as in '#3'")
        if label.strip() == "#0":
            raise ValueError("signals are counted from '#1'")
        parse_role(role)
    return roles
