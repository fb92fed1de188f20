"""`cohort submit`."""

import typer


def register(app: typer.Typer) -> None:
    """Add `submit`, and the hidden commands that its job scripts call."""
