"""Statistics: NumPy in, numbers out."""
