"""Several nights' tables or arrays as one table."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import polars as pl

from cohort.derive.runs import take_names
from cohort.pipeline.results import Night


def gather(nights: Iterable[Night], step: str, name: str, empty: pl.DataFrame) -> pl.DataFrame:
    """One table of several nights' checkpoints, with `night_id` and the columns of `empty`."""
    tables = [(night.night_id, night.table(step, name)) for night in nights]
    found = [(night_id, frame) for night_id, frame in tables if frame is not None]
    if not found:
        return empty
    frames = [empty, *(frame for _, frame in found)]
    stacked = pl.concat(frames, how="diagonal_relaxed", rechunk=True)
    night_ids = _night_ids(
        [night_id for night_id, _ in found], [frame.height for _, frame in found]
    )
    return stacked.with_columns(night_ids)


def stack_nights(
    by_night: Mapping[str, Mapping[str, np.ndarray]], template: Mapping[str, np.ndarray]
) -> pl.DataFrame:
    """`template` gives the table its columns, also when there is no night."""
    columns = [
        pl.Series(name, np.concatenate([empty, *(own[name] for own in by_night.values())]))
        for name, empty in template.items()
    ]
    sizes = [len(own[next(iter(template))]) for own in by_night.values()]
    return pl.DataFrame([*columns, _night_ids(list(by_night), sizes)])


def _night_ids(night_ids: Sequence[str], sizes: Sequence[int]) -> pl.Series:
    numbers = np.repeat(np.arange(len(sizes), dtype=np.uint32), np.array(sizes, np.intp))
    return take_names(night_ids, numbers).alias("night_id")
