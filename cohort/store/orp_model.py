"""The fitted ORP tables as a JSON file."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from cohort.errors import CohortError
from cohort.kernels.orp_check import HeldOut
from cohort.kernels.orp_table import N_BANDS, N_PATTERNS, ORP_MAX, Ranks, Table
from cohort.store.atomic import write_text
from cohort.store.format_version import refuse_newer

FORMAT_VERSION = 1
# Tables are rounded when fitted, so that a saved one gives the very same values.
DECIMALS = 5


@dataclass(frozen=True)
class OrpModel:
    # Fitted on everyone. It scores the subjects who gave no labels.
    table: Table
    # Each leaves one group of subjects out, and scores them. None if the rest lack wake or sleep.
    fold_tables: list[Table | None]
    fold_by_subject: dict[str, int]
    held_out: HeldOut
    good: bool
    synthetic: bool
    wake_share: float
    # A digest of what it was fitted on.
    stamp: str
    # Whether it took the place of a table that gave other values.
    refitted: bool = False
    # The staging models whose stages it was fitted on, where no person gave any.
    taught_by: tuple[str, ...] = ()

    def table_for(self, subject_id: str) -> Table | None:
        fold = self.fold_by_subject.get(subject_key(subject_id))
        return self.table if fold is None else self.fold_tables[fold]


def subject_key(subject_id: str) -> str:
    """A table gets passed around, so it does not spell out who was in it."""
    return hashlib.sha256(subject_id.encode()).hexdigest()[:16]


def save_model(path: Path, model: OrpModel) -> None:
    content = {
        "format_version": FORMAT_VERSION,
        "kind": "orp_table",
        "good": model.good,
        "held_out": asdict(model.held_out),
        "synthetic": model.synthetic,
        "wake_share": model.wake_share,
        "refitted": model.refitted,
        "taught_by": model.taught_by,
        "stamp": model.stamp,
        "fold_by_subject": model.fold_by_subject,
        "table": _to_plain(model.table),
        "fold_tables": [table and _to_plain(table) for table in model.fold_tables],
    }
    # One key a line: the figures that people look for come first, and stay readable.
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load_model(path: Path) -> OrpModel:
    remedy = "Give orp.table the models/orp_table.json of an earlier run."
    try:
        content = json.loads(path.read_bytes())
        refuse_newer(path, content["format_version"], FORMAT_VERSION)
        model = OrpModel(
            table=_from_plain(content["table"]),
            fold_tables=[table and _from_plain(table) for table in content["fold_tables"]],
            fold_by_subject=dict(content["fold_by_subject"]),
            held_out=HeldOut(**content["held_out"]),
            taught_by=tuple(map(str, content["taught_by"])),
            **{
                key: content[key]
                for key in ("good", "synthetic", "wake_share", "stamp", "refitted")
            },
        )
        if not set(model.fold_by_subject.values()) <= set(range(len(model.fold_tables))):
            raise ValueError("a subject's fold has no table")
    except OSError as error:
        raise CohortError(f"Cannot read {path}: {error.strerror}. {remedy}") from None
    except (ValueError, KeyError, TypeError) as error:
        raise CohortError(f"{path} is not an ORP table ({error}). {remedy}") from None
    return model


def _to_plain(table: Table) -> dict[str, list[float]]:
    return {
        "rank_limits_uv2": table.ranks.limits_uv2.tolist(),
        "orp": table.orp_by_pattern.tolist(),
    }


def _from_plain(plain: dict[str, list[float]]) -> Table:
    limits_uv2 = np.array(plain["rank_limits_uv2"], float).reshape(N_BANDS, 9)
    orp = np.array(plain["orp"], float).reshape(N_PATTERNS)
    if not (np.all((orp >= 0) & (orp <= ORP_MAX)) and np.all(limits_uv2 > 0)):
        raise ValueError("values out of range")
    if np.any(np.diff(limits_uv2) < 0):
        raise ValueError("rank limits out of order")
    return Table(Ranks.from_limits(limits_uv2), orp)
