import numpy as np
import polars as pl

from cohort.derive.hypnograms import InBed, stage_codes
from cohort.derive.runs import Runs


def in_bed(*stages):
    """One hypnogram of night `a`, all of it in bed."""
    epoch, keys = np.arange(len(stages)), [("a", "manual", "original")] * bool(stages)
    runs = Runs(keys, np.full(len(keys), len(stages)))
    codes = stage_codes(pl.Series(stages, dtype=pl.String))
    return InBed(runs, epoch, codes, 30.0 * epoch, 30.0 * epoch + 30)


def row_of(values):
    return {name: None if np.isnan(own).item() else own.item() for name, own in values.items()}
