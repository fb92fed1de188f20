"""What a run keeps on disk: signals, checkpoints, models and tables."""
