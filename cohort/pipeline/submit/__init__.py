"""The same job through a batch system."""
