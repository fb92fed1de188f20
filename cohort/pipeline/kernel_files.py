"""Load the files that hold a user's own kernels."""

import hashlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import field_validator

from cohort.custom import MARK
from cohort.errors import CohortError, InputError, did_you_mean
from cohort.profiles.roles import ROLES
from cohort.schema.columns import Column
from cohort.schema.own_kernels import kernel_columns
from cohort.section import Section

_NAME = re.compile(r"[a-z][a-z0-9_]*")


class KernelSettings(Section):
    files: tuple[str, ...] = ()
    """Python files with [kernels of your own](python.md#a-kernel-of-your-own). They are run as
    programs, so list only files that you trust."""

    @field_validator("files", mode="before")
    @classmethod
    def _paths_as_text(cls, value: Any) -> Any:
        paths = value if isinstance(value, list | tuple) else [value]
        return [str(each) if isinstance(each, PathLike) else each for each in paths]


@dataclass(frozen=True)
class OwnKernel:
    """A worker is sent this, and loads the function from the file itself."""

    name: str
    role: str
    unit: str | None
    definition: str
    path: str
    # Of the file's text.
    digest: str

    @property
    def columns(self) -> list[Column]:
        return kernel_columns(self.name, self.definition, self.unit)

    def function(self) -> Callable[..., Any]:
        source = _read(self.path)
        if _digest(source) != self.digest:
            raise InputError(
                f"{self.path} was changed after the job began. Run it again.", "kernel_changed"
            )
        return _functions(self.path, source)[self.name]


def own_kernels(settings: KernelSettings) -> tuple[OwnKernel, ...]:
    found: dict[str, OwnKernel] = {}
    for path in dict.fromkeys(settings.files):
        source = _read(path)
        for name, function in _functions(path, source).items():
            if name in found:
                raise CohortError(
                    f"{path} and {found[name].path} both define '{name}'. Rename one."
                )
            found[name] = _described(name, function, path, _digest(source))
    return tuple(found.values())


def fault_in(path: str, error: BaseException) -> str:
    """The error, and the last line of the user's file that led to it."""
    lines = [
        each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == path
    ]
    return f"{type(error).__name__}: {error}{f' (line {lines[-1]})' if lines else ''}"


def _read(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {path} (kernels.files): {error.strerror}. Every worker must see it there."
        ) from None


def _digest(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()[:32]


@cache
def _functions(path: str, source: bytes) -> dict[str, Callable[..., Any]]:
    """From the very bytes that were stamped: an import could take a stale compiled copy."""
    module = ModuleType(f"cohort_kernels_{_digest(source)}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{path} (kernels.files) cannot be loaded: {fault_in(path, error)}. Mend it. It may "
            "import only installed packages."
        ) from None
    marked = {
        name: value
        for name, value in vars(module).items()
        if isinstance(inspect.getattr_static(value, MARK, None), tuple)
    }
    if not marked:
        raise InputError(
            f'{path} (kernels.files) has no kernel. Put @cohort.kernel(role="eeg_central") above '
            "a function."
        )
    return marked


def _described(name: str, function: Callable[..., Any], path: str, digest: str) -> OwnKernel:
    role, unit = getattr(function, MARK)
    if not _NAME.fullmatch(name):
        raise CohortError(
            f"{path}: rename '{name}'. A kernel's name has only a to z, digits and _."
        )
    if role not in ROLES:
        hint = did_you_mean(str(role), ROLES) or f" Use one of: {', '.join(ROLES)}."
        raise CohortError(f"{path}: the role '{role}' of '{name}' is not a channel role.{hint}")
    definition = " ".join((function.__doc__ or f"`{name}`.").strip().split("\n\n")[0].split())
    return OwnKernel(name, role, unit and str(unit), definition, path, digest)
