"""The sections of `report.html`. Each yields its blocks, and none if it has no data."""
