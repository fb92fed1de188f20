"""The steps of `pipeline.scorings.read_scoring`: labels, then stages, events and lights."""
