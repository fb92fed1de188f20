import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from typer.main import get_command

from cohort.cli import app
from tests.running import cli

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info" not in name}
    files = (path for path in (ROOT / "cohort").rglob("*") if path.is_file())
    assert held == {path.relative_to(ROOT).as_posix() for path in files if path.suffix != ".pyc"}
    assert {
        "cohort/py.typed",
        "cohort/profiles/mesa.toml",
        "cohort/report/templates/page.html",
    } < held


def commands(group, words=()):
    yield words
    for name, command in getattr(group, "commands", {}).items():
        if not command.hidden:
            yield from commands(command, (*words, name))


@pytest.mark.parametrize("words", list(commands(get_command(app))), ids=" ".join)
def test_each_help_has_an_example(words):
    assert " ".join(("Example: cohort", *words)) in cli(*words, "--help").stdout
