"""`cohort train narcolepsy`."""

from pathlib import Path
from typing import Annotated

import typer


def narcolepsy(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The folder that a run wrote.")],
) -> None:
    """Fit the narcolepsy biomarker on your own labels. For research, not diagnosis."""
    from cohort.store.output import Output

    Output(out).read_record()
