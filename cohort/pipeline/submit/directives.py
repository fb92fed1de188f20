"""The head of a job script: dask-jobqueue's request for resources, then the name and the log."""

import math
import os
import re
import signal
from pathlib import Path
from types import ModuleType
from typing import Any

import dask

from cohort.errors import CohortError
from cohort.pipeline.submit.settings import ClusterSettings

_PREFIXES = {"slurm": "#SBATCH", "pbs": "#PBS", "sge": "#$", "lsf": "#BSUB"}
_JOB_CLASSES = {"slurm": "SLURMJob", "pbs": "PBSJob", "sge": "SGEJob", "lsf": "LSFJob"}
# With these we could not find, order or cancel our own jobs.
_RESERVED_IN_SLURM = re.compile(
    r"(?:^|\s)(-[JaMWoe]|--(?:job-name|array|clusters?|wait|output|error)(?![\w-]))"
)


def header(cluster: ClusterSettings, name: str, log: Path, *options: str) -> str:
    """In the name of `log`, Slurm fills in %j and %a. Other systems name the log themselves."""
    if cluster.system == "slurm":
        _refuse_reserved(cluster.directives)
    ours = [*_site_options(cluster, log), *options]
    lines = [f"{_PREFIXES[cluster.system]} {each}" for each in (*ours, *cluster.directives)]
    return "\n".join([_resources(cluster, name), *lines])


def _refuse_reserved(directives: tuple[str, ...]) -> None:
    for directive in directives:
        if reserved := _RESERVED_IN_SLURM.search(directive):
            raise CohortError(
                f"cluster.directives holds {reserved[1]}, but cohort names, logs and follows its "
                "jobs itself. Remove it. To choose among several clusters, set SLURM_CLUSTERS."
            )


def _site_options(cluster: ClusterSettings, log: Path) -> list[str]:
    """Only Slurm is given a path. The others log in the folder that a job is submitted from."""
    match cluster.system:
        case "slurm":
            folder = str(log.parent).replace("%", "%%").replace('"', '\\"')
            return [f'--output="{folder}/{log.name}"', "--open-mode=append", "--nodes=1"]
        case "pbs":
            return ["-j oe", "-S /bin/bash"]
        case "sge":
            # A parallel environment's name is the site's choice, and `smp` is the usual one.
            named = any(each.startswith("-pe ") for each in cluster.directives)
            slots = [] if named or cluster.cores == 1 else [f"-pe smp {cluster.cores}"]
            return ["-S /bin/bash", *slots]
        case "lsf":
            return ["-o worker-%J.log"]


def _resources(cluster: ClusterSettings, name: str) -> str:
    hours, minutes = divmod(cluster.wall_time_min, 60)
    options: dict[str, Any] = {
        "name": name,  # Without one, LSF's job is given no name either.
        "job_name": name,
        "queue": cluster.queue,
        "account" if cluster.system in ("slurm", "pbs") else "project": cluster.account,
        "cores": cluster.cores,
        "memory": cluster.memory_bytes,
        "walltime": f"{hours:02}:{minutes:02}{'' if cluster.system == 'lsf' else ':00'}",
    }
    memory_mib = math.ceil(cluster.memory_bytes / 2**20)
    if cluster.system == "slurm":
        options["job_mem"] = f"{memory_mib}M"  # dask-jobqueue would round up to whole gigabytes.
    if cluster.system == "sge":
        options["resource_spec"] = f"mem_free={math.ceil(memory_mib / cluster.cores)}M"
    job_class = getattr(getattr(_jobqueue(), cluster.system), _JOB_CLASSES[cluster.system])
    # The job file says everything: a jobqueue.yaml left from other work adds nothing to it.
    defaults = dask.config.merge(*dask.config.defaults)["jobqueue"][cluster.system]
    with dask.config.set({f"jobqueue.{cluster.system}": defaults}):
        return str(job_class(**options).job_header)


def _jobqueue() -> ModuleType:
    """On import it would copy its defaults into the user's home, even in a dry run, and it makes
    Ctrl-C exit with status 0."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    config_folder, dask.config.PATH = dask.config.PATH, os.devnull
    try:
        import dask_jobqueue
    finally:
        dask.config.PATH = config_folder
        signal.signal(signal.SIGINT, on_interrupt)
    return dask_jobqueue
