"""Turn a folder of overnight sleep studies into an analysis-ready dataset.

Only the names in `__all__` are public. Everything else may change in any release.
"""

from cohort.api import Results, open, run
from cohort.custom import Signal, kernel
from cohort.errors import CohortError
from cohort.version import VERSION as __version__

__all__ = ["CohortError", "Results", "Signal", "__version__", "kernel", "open", "run"]
