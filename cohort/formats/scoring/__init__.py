"""Scoring files as marks with times and labels. What the labels mean is decided elsewhere."""

from cohort.formats.scoring.detect import looks_like_scoring

__all__ = ["looks_like_scoring"]
