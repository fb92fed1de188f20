"""`cohort simulate`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def simulate(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A new folder, or an earlier simulation.")
    ],
    nights: Annotated[int, typer.Option(metavar="N", help="One for each person.")] = 4,
    hours: Annotated[float, typer.Option(metavar="H", help="The length of each recording.")] = 8.0,
    scorers: Annotated[int, typer.Option(metavar="N", help="How many stage each night.")] = 3,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same files.")] = 0,
    fot: Annotated[
        bool, typer.Option("--fot", help="Add mask pressure and forced oscillation impedance.")
    ] = False,
    narcolepsy: Annotated[
        float, typer.Option(metavar="SHARE", help="Each person's chance of narcolepsy, 0 to 1.")
    ] = 0.0,
) -> None:
    """Write a synthetic cohort in MESA's layout, with its ground truth.

    Example: cohort simulate studies --nights 4
    """
    from cohort.cli.progress import showing_progress
    from cohort.pipeline.progress import Counter
    from cohort.simulate import simulate as write_cohort

    with showing_progress() as on_progress:
        counter = Counter("Nights", nights, on_progress)
        write_cohort(
            folder,
            nights=nights,
            hours=hours,
            scorers=scorers,
            seed=seed,
            fot=fot,
            narcolepsy=narcolepsy,
            on_night=lambda _: counter.advance(),
        )
    print(f"Wrote {nights} synthetic nights. Try: cohort run {shlex.quote(str(folder))} -o out")
