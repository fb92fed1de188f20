"""Cohort layouts, montages and vocabularies, kept as TOML."""
