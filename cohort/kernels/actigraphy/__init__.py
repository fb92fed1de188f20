"""Sleep, rest and daily rhythm from wrist activity counts."""
