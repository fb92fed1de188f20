"""Automatic staging: encodings, networks, hypnodensity features and narcolepsy."""
