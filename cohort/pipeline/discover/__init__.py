"""Find a cohort's nights and tables under SOURCE, and account for every other file."""

from cohort.pipeline.discover.layout import CovariateFile, Layout, NightFiles
from cohort.pipeline.discover.source import discover

__all__ = ["CovariateFile", "Layout", "NightFiles", "discover"]
