"""Wrist actigraphy: files of epochs, sleep diaries, marked rests and the overlap with a PSG."""
