"""The processors and memory that this process is allowed, which may be less than the host has."""

import os
from collections.abc import Iterator
from pathlib import Path

import psutil
from dask.system import CPU_COUNT

GB = 10**9
_WORKER_BYTES = 1 * GB
_SLURM_UNIT_BYTES = 2**20
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


def default_workers() -> int:
    return max(1, min(allowed_cpus(), allowed_memory_bytes() // _WORKER_BYTES))


def allowed_cpus() -> int:
    """Dask's count heeds affinity and cgroups, but a Slurm site may enforce neither."""
    return min(CPU_COUNT, _from_slurm("CPUS_PER_TASK") or CPU_COUNT)


def allowed_memory_bytes() -> int:
    n_cpus = _from_slurm("CPUS_ON_NODE") or _from_slurm("CPUS_PER_TASK") or 1
    granted = _from_slurm("MEM_PER_NODE") or _from_slurm("MEM_PER_CPU") * n_cpus
    limits = (psutil.virtual_memory().total, granted * _SLURM_UNIT_BYTES, *_cgroup_limits())
    return min(limit for limit in limits if limit > 0)


def task_memory_bytes(allowed_bytes: int, n_sharing: int) -> int:
    """More than an equal share: long nights are rare, and one may use what the others leave."""
    return int(0.9 * allowed_bytes / min(n_sharing, 2))


def _from_slurm(name: str) -> int:
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def _cgroup_limits() -> Iterator[int]:
    """Dask reads only the root's limit. A batch job's is on its own group or one above that."""
    for line in _read(_OWN_CGROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, names = _CGROUP_ROOT, ["memory.max", "memory.high"]
        elif "memory" in controllers.split(","):
            root, names = _CGROUP_ROOT / "memory", ["memory.limit_in_bytes"]
        else:
            continue
        own = Path(group.lstrip("/"))
        texts = (_read(root / folder / name) for folder in (own, *own.parents) for name in names)
        yield from (int(text) for text in texts if text.isdecimal())


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
