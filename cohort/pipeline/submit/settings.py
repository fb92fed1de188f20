"""The `[cluster]` section of a job file."""

from cohort.section import Section


class ClusterSettings(Section):
    """What `cohort submit` asks of the batch system. No result depends on it."""
