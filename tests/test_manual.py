"""The commands, queries, programs and links of the README, of docs/ and of jobs/."""

import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import duckdb
import polars as pl
import pytest
from typer.main import get_command

import cohort
from cohort.cli import app
from cohort.pipeline.settings import load_settings, parse_overrides
from cohort.profiles.profile import load_profile
from cohort.simulate import simulate
from cohort.store.output import Output
from cohort.store.reader import Reader
from cohort.store.views import write_views
from tests.running import cli, in_process, run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Added to a command, to keep it quick and off any batch system. The last of an option wins.
SMALLER = {
    "cohort simulate": ["--nights", "1", "--hours", "0.5"],
    "cohort submit": ["--dry-run"],
    "cohort train stager": ["--set", "max_steps=2", "--set", "batch_blocks=2"],
}
# It needs 60 nights staged by YASA. The training has tests of its own.
ONLY_PARSED = "narcolepsy.md"
NOT_OURS = ("make ", "pip ", "source ", "deploy/", "eval ")


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def having(*languages):
    pages = [page for page in PAGES if any(kind in languages for kind, _ in blocks(page))]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def commands(script):
    """Each as its words. One may go on over several lines."""
    pending = ""
    for line in script.replace("\\\n", " ").splitlines(keepends=True):
        pending += line
        try:
            words = shlex.split(pending, comments=True)
        except ValueError:
            continue
        if words and not pending.startswith(NOT_OURS):
            yield words[: words.index(">")] if ">" in words else words
        pending = ""
    assert not pending


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    simulate(folder / "studies", nights=3, hours=0.5)
    run(folder / "studies", folder / "out")
    return folder


@pytest.fixture
def here(finished, tmp_path, monkeypatch):
    """A working folder with the names that the manual uses."""
    for name in ("studies", "scored-studies", "new-studies"):
        (tmp_path / name).symlink_to(finished / "studies")
    (tmp_path / "jobs").symlink_to(ROOT / "jobs")
    (tmp_path / "exports").mkdir()
    shutil.copy(finished / "studies" / "actigraphy" / "mesa-sleep-0001.csv", tmp_path / "exports")
    shutil.copytree(finished / "out", tmp_path / "out")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def parse(words):
    command = get_command(app)
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    given = command.make_context("cohort", words).params
    load_settings(None, parse_overrides(given.get("overrides") or ()))


def run_command(words, page):
    if words[0] == "cp":
        shutil.copy(*words[1:])
        return
    assert words[0] == "cohort", words
    if page.name == ONLY_PARSED:
        parse(words[1:])
        return
    more = next((more for start, more in SMALLER.items() if " ".join(words).startswith(start)), [])
    done = cli(*words[1:], *more)
    assert done.status == 0, (words, done.stderr)
    if words[1] == "sql":
        assert len(done.stdout.splitlines()) > 2, f"no rows from {words}"


@having("sh", "python")
def test_the_commands_and_programs_run_in_order(page, here):
    for language, text in blocks(page):
        if language == "python":
            with in_process():
                exec(compile(text, str(page), "exec"), {})
        for words in commands(text) if language == "sh" else ():
            run_command(words, page)


@having("sql")
def test_the_queries_run(page, here):
    results, script = cohort.open("out"), ";".join(t for kind, t in blocks(page) if kind == "sql")
    with duckdb.connect() as client:
        if "ATTACH" in script:
            write_views(Reader(Output(here / "out")), here / "out" / "views.duckdb")
        for statement in client.extract_statements(script):
            ask = (
                client.execute(statement).fetchall
                if "ATTACH" in script
                else results.sql(statement.query).rows
            )
            # Half an hour has no REM.
            assert ask() or "ATTACH" in statement.query or "'REM'" in statement.query, (
                statement.query
            )


@having("r")
def test_the_r_programs_run(page, here, rscript):
    assert cli("export", "out").status == 0
    program = "\n".join(text for language, text in blocks(page) if language == "r")
    printed = subprocess.check_output([rscript, "-"], input=program, text=True)
    assert "gender1" in printed and "hypopneas" in printed


@having("toml")
def test_the_settings_and_profiles_load(page, tmp_path):
    for text in (text for language, text in blocks(page) if language == "toml"):
        path = tmp_path / "example.toml"
        path.write_text(text)
        is_profile = {"extends", "files", "items"}.intersection(tomllib.loads(text))
        assert load_profile(str(path)) if is_profile else load_settings(path, {})


@pytest.mark.parametrize("job", ["demo", "mesa", "reliability", "unscored", "cluster"])
def test_the_job_files_run(here, job):
    assert cli("run", "studies", "-o", "out", "--job", f"jobs/{job}.toml").status == 0


@pytest.mark.parametrize("path", sorted((ROOT / "jobs").glob("*.sql")), ids=lambda path: path.name)
def test_the_ready_analyses_give_rows_and_are_listed(finished, path):
    assert len(cohort.open(finished / "out").sql(path.read_text()))
    assert f"`{path.name}`" in (ROOT / "docs" / "sql.md").read_text()


def test_ahi_by_sex_is_what_polars_finds(finished):
    results = cohort.open(finished / "out")
    good = results.table("dataset").filter(pl.col("overall") >= 4).collect()
    found = results.sql((ROOT / "jobs" / "ahi_by_sex.sql").read_text())
    expected = {
        ("female", "male")[sex]: own["ahi4p"].median() for (sex,), own in good.group_by("gender1")
    }
    assert dict(found["sex", "median_ahi"].rows()) == pytest.approx(expected)


def test_the_kernel_in_the_manual_is_the_one_in_jobs():
    kernel = (ROOT / "jobs" / "line_length.py").read_text().split("\n\n", 1)[1]
    assert ("python", kernel) in blocks(ROOT / "docs" / "python.md")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()
