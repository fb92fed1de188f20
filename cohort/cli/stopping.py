"""Ctrl-C and a batch system's signals end a command in good order, with one line."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
_NOTHING_TO_RESUME = ("check", "export", "report", "simulate", "sql", "status", "verify")
# Slurm sends SIGKILL 30 s after SIGTERM.
_MOST_CLEANUP_S = 25


class Stopped(SystemExit):
    """Typer would catch a KeyboardInterrupt, and asyncio anything but these two."""


class _Handler:
    def __init__(self) -> None:
        self.received: signal.Signals | None = None

    def __call__(self, number: int, frame: object) -> None:
        if self.received is None:
            self.received = signal.Signals(number)
            logging.disable()  # Dask would report each connection that now breaks.
            sys.unraisablehook = self._raise_again
            _later(_MOST_CLEANUP_S, self._exit_now)
            raise Stopped(f"stopped by {self.received.name}")
        if number == signal.SIGINT:  # Other signals often come twice: to the group, and passed on.
            self._exit_now()

    def announce(self) -> int:
        """Returns the exit status that shells use for the signal."""
        received = self.received or signal.SIGINT
        line = f"cohort: stopped by {'Ctrl-C' if received == signal.SIGINT else received.name}."
        if not set(sys.argv[1:2]) & set(_NOTHING_TO_RESUME):
            line += " Finished work is kept: run the same command again to go on."
        with suppress(OSError):  # After SIGHUP there may be no terminal.
            print(line, file=sys.stderr, flush=True)
        return 128 + received

    def _exit_now(self) -> None:
        os._exit(self.announce())

    def _raise_again(self, unraisable: Any) -> None:
        """Python drops an exception that is raised within a finaliser."""
        if isinstance(unraisable.exc_value, Stopped) and (received := self.received):

            def send() -> None:
                self.received = None
                os.kill(os.getpid(), received)

            _later(0.05, send)


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    handler, previous = _Handler(), {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):  # As under nohup.
                previous[number] = signal.signal(number, handler)
    try:
        yield
    except BaseException:
        # A library may have turned our exception into one of its own.
        if handler.received is None:
            raise
        sys.exit(handler.announce())
    finally:
        if handler.received is None:
            for number, earlier in previous.items():
                signal.signal(number, earlier)


def _later(delay_s: float, action: Any) -> None:
    timer = threading.Timer(delay_s, action)
    timer.daemon = True
    timer.start()
