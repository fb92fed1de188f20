"""A seeded synthetic cohort in the MESA download layout, with its ground truth."""

from cohort.simulate.run import simulate

__all__ = ["simulate"]
