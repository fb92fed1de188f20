"""A job as it was submitted, and its folder of scripts and logs under OUT."""

import hashlib
import json
import os
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from cohort.errors import CohortError
from cohort.pipeline.settings import Settings
from cohort.pipeline.submit.systems import SYSTEMS, System
from cohort.section import validate
from cohort.store.atomic import write_text

_FORMAT = 1


@dataclass(frozen=True)
class Submission:
    """Every path is absolute and every setting resolved, so no later edit reaches a queued job."""

    source: Path
    out: Path
    covariates: tuple[Path, ...]
    settings: Settings
    folder: Path

    @classmethod
    def new(cls, source: Path, out: Path, settings: Settings, covariates: Sequence[Path]) -> Self:
        out = out.resolve()
        folder = out / "batch" / f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
        # A link keeps its own name, as a file's name may be its night's ID.
        paths = tuple(path.absolute() for path in covariates)
        return cls(source.absolute(), out, paths, _within_wall_time(settings), folder)

    @classmethod
    def read(cls, job_file: Path) -> Self:
        try:
            job = json.loads(job_file.read_text(encoding="utf-8"))
            if job["format_version"] != _FORMAT:
                raise CohortError(f"{job_file} is from another version of cohort. Submit again.")
            settings = validate(Settings, job["settings"], source=str(job_file))
            covariates = tuple(map(Path, job["covariates"]))
            return cls(Path(job["source"]), Path(job["out"]), covariates, settings, job_file.parent)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise CohortError(
                f"Cannot read the submitted job {job_file} ({error}). Check that this node sees "
                "the output folder, and submit again."
            ) from None

    def write(self, scripts: Mapping[str, str]) -> None:
        job = {
            "format_version": _FORMAT,
            "source": str(self.source),
            "out": str(self.out),
            "covariates": list(map(str, self.covariates)),
            "settings": self.settings.model_dump(mode="json"),
        }
        write_text(self.job_file, json.dumps(job, indent=2) + "\n")
        for name, text in scripts.items():
            write_text(self.folder / name, text)

    @property
    def job_file(self) -> Path:
        return self.folder / "job.json"

    @property
    def credentials(self) -> Path:
        return self.folder / "credentials"

    @property
    def system(self) -> System:
        return SYSTEMS[self.settings.cluster.system]

    @property
    def name(self) -> str:
        """Of all the jobs for this OUT, so that the queue itself tells whether any are left.
        It has the 15 characters that an older PBS allows."""
        return f"cohort-{hashlib.sha256(os.fsencode(self.out)).hexdigest()[:8]}"

    def refuse_if_queued(self) -> None:
        # Elsewhere only the Dask way exists, and its client holds OUT while it has jobs.
        if self.settings.cluster.system != "slurm":
            return
        if job_ids := sorted(self.system.live_jobs(self.name), key=int, reverse=True):
            raise CohortError(
                f"Jobs for {self.out} are still queued or running. Wait for them, or stop the "
                "command that keeps them, or cancel them with "
                f"`scancel {' '.join(job_ids)}`. Then submit again."
            )


def _within_wall_time(settings: Settings) -> Settings:
    """A night that hangs must fail before its job ends, or each new job would hang on it too."""
    if "timeout_min" in settings.workers.model_fields_set:
        return settings
    timeout_min = min(settings.workers.timeout_min, settings.cluster.wall_time_min / 2)
    workers = settings.workers.model_copy(update={"timeout_min": timeout_min})
    return settings.model_copy(update={"workers": workers})
