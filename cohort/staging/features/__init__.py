"""Features of one night's hypnodensity (Stephansen et al. 2018). NumPy in, NumPy out."""
