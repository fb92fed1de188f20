"""Trouble from outside the product, for processes that have this folder on their PYTHONPATH.

A file in the folder $TROUBLE, named after a night, says what befalls a worker that opens its EDF.
"""

import ctypes
import os
import signal
import socket
import sys
import time
from pathlib import Path

FOLDER = Path(os.environ["TROUBLE"])


def note(name, text):
    with (FOLDER / f"{name}.log").open("a") as file:
        file.write(f"{text}\n")


def befall(name):
    order = FOLDER / name
    try:
        trouble = order.read_text()
    except FileNotFoundError:
        trouble = None
    note(name, os.getpid())
    if trouble == "hang":
        ctypes.PyDLL(None).sleep(600)  # In C, and with the GIL.
    elif trouble == "swell":
        held = [b"x" * 10**8 for _ in range(8)]
        time.sleep(600)
        del held
    elif trouble == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    while trouble == "wait" and order.exists():
        time.sleep(0.05)


def on_event(event, arguments):
    if event == "open" and IS_WORKER and str(arguments[0]).endswith(".edf"):
        befall(Path(arguments[0]).stem)
    elif event == "socket.connect":
        note("connections", arguments[1][0])
    elif event in ("fcntl.flock", "fcntl.lockf"):
        note("locks", Path(f"/proc/self/fd/{arguments[0]}").resolve())


IS_WORKER = "cohort.pipeline.runner" in " ".join(sys.orig_argv)
if IS_WORKER:
    befall("start")
if "OTHER_HOST" in os.environ:
    socket.gethostname = lambda: os.environ["OTHER_HOST"]
sys.addaudithook(on_event)
