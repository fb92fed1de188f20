"""The `[cluster]` section of a job file."""

import re
from typing import Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from cohort.section import Section, Texts

# No two batch systems quote a directive alike, so a name may hold nothing that needs quoting.
_NAME = re.compile(r"\w[\w.,:@/+=-]*", re.ASCII)


class ClusterSettings(Section):
    """What `cohort submit` asks of the batch system. No result depends on it."""

    system: Literal["slurm", "pbs", "sge", "lsf"] = "slurm"
    """The batch system."""
    way: Literal["dask", "array"] = "dask"
    """`dask`: the command stays running, and hands nights to worker jobs over TLS. `array` (Slurm
    only): independent slices and a dependent job, with no connection between nodes."""
    queue: str | None = None
    """The queue, or Slurm's partition. By default the site's."""
    account: str | None = None
    """The account or project to charge. By default the site's."""
    jobs: PositiveInt = 10
    """The most worker jobs at a time, or slices in the array. Fewer if there are few nights."""
    cores: PositiveInt = 4
    """The cores of each job, all on one node. Each runs one night at a time."""
    memory_gb: PositiveFloat | None = None
    """The memory of each job, in GiB. By default 2 for each core, and 2 more."""
    wall_time_min: PositiveInt = 120
    """The time limit of each job."""
    wind_down_min: PositiveFloat | None = None
    """This long before its time limit, a worker job takes no more nights and its successor is
    queued, and a job of the array way is told to stop. By default a tenth of `wall_time_min`, and
    10 at most."""
    setup: Texts = ()
    """Lines of bash that each job runs first, such as `module load python`. A line that fails
    ends the job."""
    directives: Texts = ()
    """More options for the batch system, as they would follow `#SBATCH`, such as `--qos=long`."""
    interface: str | None = None
    """The network interface of this machine at which workers reach the Dask scheduler, such as
    `ib0`. By default the address of this machine's name."""
    python: Texts | None = Field(None, min_length=1)
    """The command that starts Python in a job, word by word, such as
    `["apptainer", "exec", "/apps/cohort.sif", "python"]`. By default the Python that submits."""

    @field_validator("queue", "account")
    @classmethod
    def _plain_name(cls, name: str | None) -> str | None:
        if name is not None and not _NAME.fullmatch(name):
            raise ValueError("a name may hold only letters, digits and _ . , : @ / + = -")
        return name

    @field_validator("directives")
    @classmethod
    def _options(cls, directives: tuple[str, ...]) -> tuple[str, ...]:
        if not all(each.startswith("-") and each.isprintable() for each in directives):
            raise ValueError("each must be one line that starts with a dash, such as --qos=long")
        return directives

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.way == "array" and self.system != "slurm":
            raise ValueError(f"the way 'array' needs Slurm. Use the way 'dask' on {self.system}")
        if self.working_s <= 0:
            raise ValueError("wind_down_min must be less than wall_time_min")
        return self

    @property
    def memory_bytes(self) -> int:
        return round((self.memory_gb or 2 * self.cores + 2) * 2**30)

    @property
    def wind_down_s(self) -> int:
        return max(1, round(60 * (self.wind_down_min or min(10, self.wall_time_min / 10))))

    @property
    def working_s(self) -> int:
        """How long after its start a job still takes nights."""
        return 60 * self.wall_time_min - self.wind_down_s

    def jobs_for(self, n_tasks: int) -> int:
        return min(self.jobs, -(-n_tasks // self.cores))
