"""Hypnodensity files, and a stand-in for a trained stager whose answers a test chooses."""

from contextlib import contextmanager
from unittest import mock

import numpy as np

from cohort.pipeline import stagers, staging_step
from cohort.pipeline.neural_stager import Staged, StagerInfo

NAMES = ("W", "N1", "N2", "N3", "REM")
HEADER = "onset_s,duration_s,p_w,p_n1,p_n2,p_n3,p_rem"


def favouring(stages, share=0.6):
    """Each row gives `share` to its stage, and the rest evenly to the other four."""
    return np.array([[share if name == s else (1 - share) / 4 for name in NAMES] for s in stages])


def write_hypnodensity(path, rows, segment_s=30):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [",".join(map(str, (n * segment_s, segment_s, *row))) for n, row in enumerate(rows)]
    path.write_text("\n".join([HEADER, *lines]) + "\n")


@contextmanager
def trained_stager(members, *, synthetic=False, stamp="weights"):
    """Any path is now the stager `net`. `members` are by name, at 15 s. Yields its mock."""
    stacked = np.array(list(members.values()))
    variance = stacked.var(axis=0) if len(members) > 1 else None
    staged = Staged(15, stacked.mean(axis=0), variance, {"central": "C4-M1"}, (), members)
    info = StagerInfo("net", stamp, synthetic, 15)
    with (
        mock.patch.object(stagers, "describe_stager", return_value=info),
        mock.patch.object(staging_step, "describe_stager", return_value=info),
        mock.patch.object(staging_step, "run_stager", return_value=staged) as run_stager,
    ):
        yield run_stager
