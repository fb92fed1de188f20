"""The process in which tasks run. A Dask worker starts one for each thread, and watches over it.

To each order it answers REFUSED, or BEGUN and then DONE, each with a value.
"""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from cohort.pipeline.failures import as_finding
from cohort.pipeline.versions import differences_from
from cohort.store.atomic import under_claim

REFUSED, BEGUN, DONE = "refused", "begun", "done"
SAME_INSTALLATION = "Workers need the same installation as this command."
# The environment variable that says how a runner's folders in TMPDIR begin.
SCRATCH_PREFIX = "COHORT_SCRATCH_PREFIX"

# A cluster of the user's outlives the job, and should get its memory back.
_MOST_IDLE_S = 600
_PR_SET_PDEATHSIG = 1


def serve(descriptor: int, parent_pid: int) -> None:
    _die_with(parent_pid)
    with Connection(descriptor) as connection, suppress(EOFError, ConnectionError):
        while connection.poll(_MOST_IDLE_S):
            _answer(connection, *connection.recv())


def _answer(connection: Connection, versions: dict[str, str], work: bytes) -> None:
    if differences := differences_from(versions):
        connection.send((REFUSED, f"it has {'; '.join(differences)}. {SAME_INSTALLATION}"))
        return
    try:
        run, task, claim = pickle.loads(work)
    except Exception as error:  # This is where the libraries are imported.
        reason = f"it cannot load its task ({type(error).__name__}: {error})"
        connection.send((REFUSED, f"{reason}. {SAME_INSTALLATION}"))
        return
    connection.send((BEGUN, None))
    try:
        with under_claim(claim):
            result = pickle.dumps(run(task))
    except Exception as error:
        result = pickle.dumps(as_finding(error))
    connection.send((DONE, result))


def _die_with(parent_pid: int) -> None:
    if sys.platform == "linux":
        # The kernel's doing, so it holds even for a task that is stuck and has the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() != parent_pid:
            os._exit(1)
    else:
        threading.Thread(target=_watch, args=(parent_pid,), daemon=True).start()


def _watch(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(0.5)
    os._exit(1)
