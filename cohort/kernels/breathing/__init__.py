"""Apneas and hypopneas, by the algorithm of Steltner (2002) or by the AASM and MESA rules."""
