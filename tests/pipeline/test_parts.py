"""The cohort steps run in parts, which are kept until something that they read changes."""

import shutil
from pathlib import Path
from unittest import mock

import polars as pl
import pytest

from cohort.pipeline import joins_step, parts
from cohort.schema import TABLES
from tests.running import (
    STAGES,
    assert_same_tables,
    read_tables,
    run,
    write_cohort,
    write_stages,
)

MARKS = [(130, 15, "Obstructive Apnea"), (200, 5, "Arousal")]


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """Three nights with three scorers, of whom `y` types apneas on the last night alone."""
    folder = tmp_path_factory.mktemp("fresh")
    source = write_cohort(folder / "source")
    for name in "abc":
        write_stages(source / f"{name}.csv", STAGES, MARKS)
        write_stages(source / f"{name}.x.csv", ("N1", *STAGES[1:]), MARKS)
        marks = MARKS if name == "c" else [(130, 15, "Apnea")]
        write_stages(source / f"{name}.y.csv", (*STAGES[:-1], "N2"), marks)
    with one_night_a_part():
        run(source, folder / "out")
    return folder


def one_night_a_part():
    return mock.patch.object(parts, "_FEWEST", 1)


@pytest.fixture
def out(fresh, tmp_path):
    return shutil.copytree(fresh / "out", tmp_path / "out")


def joined_nights(fresh, out, settings=None, **options):
    with (
        one_night_a_part(),
        mock.patch.object(joins_step, "join_part", wraps=joins_step.join_part) as join,
    ):
        run(fresh / "source", out, settings, **options)
    return join.call_count


@pytest.mark.parametrize(
    ("n_nights", "n_parts"), [(0, 0), (8, 1), (9, 2), (2048, 16), (20000, 157)]
)
def test_parts_are_few_and_hold_every_night_in_order(n_nights, n_parts):
    split = parts.split(range(n_nights))
    assert len(split) == parts.count_parts(n_nights) == n_parts
    assert [night for part in split for night in part] == list(range(n_nights))


def test_tables_do_not_depend_on_the_parts(fresh, tmp_path):
    run(fresh / "source", tmp_path)
    assert len(list(fresh.glob("out/tables/epochs/*"))) == 3
    assert len(list(tmp_path.glob("tables/epochs/*"))) == 1
    tables = read_tables(fresh / "out")
    assert_same_tables(read_tables(tmp_path), tables)
    assert tables["agreement"].filter(event_type="obstructive_apnea", scorer_b="y").height
    for name, frame in tables.items():
        assert frame.equals(frame.sort(TABLES[name].order, maintain_order=True)), name


def test_a_filter_or_a_covariate_redoes_no_join(fresh, out, tmp_path):
    covariates = tmp_path / "ages.csv"
    covariates.write_text("night_id,age\na,50\nb,60\nc,70\n")
    settings = {"filters.include": "age > 55"}
    assert joined_nights(fresh, out, settings, covariates=covariates) == 0
    assert read_tables(out)["dataset"]["included"].to_list() == [False, True, True]
    run(fresh / "source", tmp_path / "new", settings, covariates=covariates)
    assert_same_tables(read_tables(out), read_tables(tmp_path / "new"))


def test_a_covariate_that_the_joins_read_redoes_its_own_part(fresh, out, tmp_path):
    covariates = tmp_path / "lights.csv"
    covariates.write_text("night_id,lights_off\nb,22:31:00\n")
    assert joined_nights(fresh, out, covariates=covariates) == 1
    assert read_tables(out)["dataset"]["time_bed"].to_list() == [6, 5, 6]


def test_a_setting_that_the_joins_read_redoes_them_all(fresh, out):
    assert joined_nights(fresh, out, {"sleep.onset": "three_epochs"}) == 3
    assert len(list(out.glob("checkpoints/parts/*"))) == 3


def test_a_damaged_part_is_not_published_again(fresh, out):
    path = min(out.glob("checkpoints/parts/*/epochs/*.parquet"))
    data = bytearray(path.read_bytes())
    data[100] ^= 1
    path.write_bytes(data)
    shutil.rmtree(out / "tables")
    assert joined_nights(fresh, out) == 1
    assert_same_tables(read_tables(out), read_tables(fresh / "out"))


def test_a_disk_without_hard_links_gets_copies(fresh, out):
    shutil.rmtree(out / "tables")
    with mock.patch.object(Path, "hardlink_to", side_effect=PermissionError):
        joined_nights(fresh, out)
    shutil.rmtree(out / "checkpoints")
    assert pl.read_parquet(out / "tables/epochs/*.parquet").height == 3 * len(STAGES)
