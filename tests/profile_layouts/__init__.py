"""The same nights in the plain layout and in each cohort's own.

Paths, labels and columns are written out from the cohorts' documentation, and on purpose not read
from our profiles: a slip in a profile then shows as a difference.
"""
