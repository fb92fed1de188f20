"""NumPy in, NumPy out: one method a file, and no I/O."""
