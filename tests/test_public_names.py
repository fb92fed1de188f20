"""No public name may go. To list new ones: python -m tests.test_public_names"""

import inspect
from collections.abc import Iterator
from pathlib import Path

from typer.main import get_command

import cohort
from cohort.cli import app
from cohort.pipeline.settings import Settings
from cohort.schema import TABLES
from cohort.section import dotted_names
from cohort.staging.training_settings import TrainingSettings

# Each line is a thing, a colon, and its names.
LISTED = Path(__file__).with_name("public_names.txt")


def commands(command, words="cohort") -> Iterator[tuple[str, list[str]]]:
    yield words, [name for each in command.params for name in each.opts if name.startswith("-")]
    for name, inner in getattr(command, "commands", {}).items():
        if not inner.hidden:
            yield from commands(inner, f"{words} {name}")


def python_names() -> Iterator[tuple[str, list[str]]]:
    yield "import cohort", cohort.__all__
    functions = [cohort.run, cohort.open, cohort.kernel]
    for owner in (cohort.Results, cohort.Signal):
        members = {name: each for name, each in vars(owner).items() if not name.startswith("_")}
        yield owner.__name__, [*members, *inspect.get_annotations(owner)]
        functions += filter(inspect.isfunction, members.values())
    for function in functions:
        yield f"{function.__qualname__}()", list(inspect.signature(function).parameters)


def offered():
    things = {
        **dict(python_names()),
        **dict(commands(get_command(app))),
        "settings": dotted_names(Settings),
        "training settings": dotted_names(TrainingSettings),
        **{f"table {name}": table.schema.names() for name, table in TABLES.items()},
    }
    return {(thing, name) for thing, names in things.items() for name in names}


def listed():
    lines = (line.split(": ") for line in LISTED.read_text().splitlines())
    return {(thing, name) for thing, names in lines for name in names.split()}


def test_no_public_name_has_gone():
    assert listed() - offered() == set()


def test_every_public_name_is_listed():
    assert offered() - listed() == set()


if __name__ == "__main__":
    by_thing = {}
    for thing, name in sorted(listed() | offered()):
        by_thing.setdefault(thing, []).append(name)
    LISTED.write_text("".join(f"{thing}: {' '.join(names)}\n" for thing, names in by_thing.items()))
