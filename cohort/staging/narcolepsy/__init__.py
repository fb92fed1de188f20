"""The narcolepsy biomarker of Stephansen et al. (2018), fitted on the user's own labels."""
