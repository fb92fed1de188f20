"""Simulate a cohort, and lay it out as MESA is downloaded."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from numbers import Integral, Real
from pathlib import Path

from cohort.errors import CohortError
from cohort.simulate.actigraphy_files import WEEK_BYTES, write_actigraphy
from cohort.simulate.chance import Streams
from cohort.simulate.dataset import Row, night_row, person_row, write_dataset
from cohort.simulate.folder import replacing_simulation
from cohort.simulate.narcolepsy import draw_diagnosis
from cohort.simulate.night import draw_night
from cohort.simulate.nsrr_xml import write_xml
from cohort.simulate.person import draw_person
from cohort.simulate.recording import bytes_per_second, write_edf
from cohort.simulate.scorers import SCORERS, score
from cohort.simulate.truth import FORMAT_VERSION, Truth, writing_truth

_FIRST_ID_WITHOUT_NIGHT = 9001
_SHORTEST_HOURS, _LONGEST_HOURS = 0.5, 12


@dataclass(frozen=True)
class _Request:
    nights: int
    hours: float
    scorers: int
    seed: int
    fot: bool
    narcolepsy: float


def simulate(
    folder: Path,
    *,
    nights: int = 4,
    hours: float = 8.0,
    scorers: int = 3,
    seed: int = 0,
    fot: bool = False,
    narcolepsy: float = 0.0,
    on_night: Callable[[int], None] | None = None,
) -> None:
    """Write a synthetic cohort into `folder`, which is new, empty or an earlier simulation.

    The same arguments give the same bytes, and a night does not depend on `nights` or `scorers`.
    `fot` adds mask pressure and forced oscillation impedance, and changes nothing else.
    `narcolepsy` is each person's chance of having it. Above 0, the CSV says who does.
    `on_night` is called after each night with the number done so far.
    """
    request = _Request(nights, hours, scorers, seed, fot, narcolepsy)
    _check(request)
    needed_bytes = round(1.01 * nights * hours * 3600 * bytes_per_second(fot=fot))
    needed_bytes += nights * WEEK_BYTES
    try:
        with replacing_simulation(Path(folder), needed_bytes) as root:
            _write_cohort(root, request, on_night)
    except OSError as error:
        raise CohortError(
            f"Cannot write a simulation to {folder}: {error.strerror or error}. "
            "Choose a folder that you can write to, on a disk with room."
        ) from error


def _check(request: _Request) -> None:
    limits = {
        "nights": (Integral, 1, _FIRST_ID_WITHOUT_NIGHT - 1),
        "hours": (Real, _SHORTEST_HOURS, _LONGEST_HOURS),
        "scorers": (Integral, 1, len(SCORERS)),
        "seed": (Integral, 0, 2**64 - 1),
        "narcolepsy": (Real, 0, 1),
    }
    for name, (kind, lowest, highest) in limits.items():
        value = getattr(request, name)
        if not issubclass(type(value), kind) or not lowest <= value <= highest:
            number = "a whole number" if kind is Integral else "a number"
            raise CohortError(
                f"Cannot simulate {name}={value!r}. Give {number} from {lowest} to {highest}."
            )


def _write_cohort(root: Path, request: _Request, on_night: Callable[[int], None] | None) -> None:
    rows = []
    (root / "truth").mkdir()
    with writing_truth(root / "truth") as truth:
        for mesaid in range(1, request.nights + 1):
            rows.append(_write_night(root, request, Streams(request.seed, mesaid), truth))
            if on_night:
                on_night(mesaid)
        for offset in range(3 + request.nights // 10):
            streams = Streams(request.seed, _FIRST_ID_WITHOUT_NIGHT + offset)
            person = draw_person(streams.of("person"), streams.mesaid)
            truth.add_person_without_night(person)
            rows.append(person_row(person, streams))
    write_dataset(_place(root, "datasets/mesa-sleep-dataset-0.7.0.csv"), rows)
    (root / "SYNTHETIC.txt").write_text(_label(request), encoding="utf-8", newline="\n")


def _write_night(root: Path, request: _Request, streams: Streams, truth: Truth) -> Row:
    diagnosis = draw_diagnosis(streams.of("diagnosis"), request.narcolepsy)
    night = draw_night(streams, request.hours, narcolepsy=diagnosis.narcolepsy)
    name = night.night_id
    truth.add_night(night)
    write_edf(_place(root, f"polysomnography/edfs/{name}.edf"), night, streams, fot=request.fot)
    manual = score(night, SCORERS[0], streams)
    manual_path = _place(root, f"polysomnography/annotations-events-nsrr/{name}-nsrr.xml")
    write_xml(manual_path, night, manual)
    for scorer in SCORERS[1 : request.scorers]:
        path = _place(root, f"scorings/{name}.{scorer.name}.xml")
        write_xml(path, night, score(night, scorer, streams))
    write_actigraphy(root, night, streams, [each.name for each in SCORERS[1 : request.scorers]])
    labels = {name: int(value) for name, value in asdict(diagnosis).items()}
    return {**night_row(night, manual, streams), **(labels if request.narcolepsy else {})}


def _place(root: Path, relative: str) -> Path:
    path = root / relative
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _label(request: _Request) -> str:
    return (
        "SYNTHETIC DATA, made by `cohort simulate`. Nobody was recorded, and nobody scored it.\n"
        "It has the layout of the MESA sleep study, and none of its data.\n"
        "The ground truth is in truth/.\n\n"
        f"format_version: {FORMAT_VERSION}\n"
        f"seed: {request.seed}\n"
        f"nights: {request.nights}\n"
        f"hours: {request.hours:g}\n"
        f"scorers: {request.scorers}\n"
        + ("fot: true\n" if request.fot else "")
        + (f"narcolepsy: {request.narcolepsy:g}\n" if request.narcolepsy else "")
    )
