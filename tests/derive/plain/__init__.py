"""The definitions as plain joins and group-bys: the reference for those in `cohort.derive`."""
