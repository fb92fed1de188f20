"""A finished run in other programs' formats."""
