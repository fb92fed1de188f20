"""On a job's PYTHONPATH, this holds a worker in the middle of a night for as long as a test likes.

In the folder HOLD_FOLDER, `NIGHT.in.JOB` records that a job opened that night's EDF, and the
worker then waits while `NIGHT.hold` exists.
"""

import os
import sys
import time
from pathlib import Path


def _hold(event, arguments):
    if event == "open" and str(arguments[0]).endswith(".edf"):
        folder, night = Path(os.environ["HOLD_FOLDER"]), Path(arguments[0]).stem
        (folder / f"{night}.in.{os.environ['SLURM_JOB_ID']}").touch()
        while (folder / f"{night}.hold").exists():
            time.sleep(0.05)


# Only where tasks run: planning reads the headers too.
if any("cohort.pipeline.runner" in word for word in sys.orig_argv):
    sys.addaudithook(_hold)
