import pytest
from hypothesis import given
from hypothesis import strategies as st

from cohort.pipeline.discover import source
from cohort.store.stem import file_stem
from tests.pipeline.discover.summaries import codes

AWKWARD = ["..", "../x", "/x", "a/b", "a\\b", "a_b", "a:b", ".x", "x.", "x ", "NUL", "a\0", ""]


@pytest.mark.parametrize("night_id", ["mesa-sleep-0001", "SC4001", "a.b c", "007", "müller"])
def test_an_ordinary_id_is_its_own_stem(night_id):
    assert file_stem(night_id) == night_id


@given(st.text() | st.sampled_from([*AWKWARD, "x" * 999, "ü" * 100]))
def test_a_stem_is_one_short_visible_name(night_id):
    stem = file_stem(night_id)
    assert 0 < len(stem.encode()) <= 120
    assert not set(stem) & set('/\\:*?"<>|\0\n')
    assert stem == stem.strip(". ")


def test_different_ids_have_different_stems():
    night_ids = {*AWKWARD, *map(file_stem, AWKWARD), "x" * 999, "x" * 998, "\u00fc", "u\u0308"}
    assert len({file_stem(night_id).casefold() for night_id in night_ids}) == len(night_ids)


@pytest.mark.parametrize(
    ("disk_tells_case", "stored", "failed"),
    [(True, (), []), (False, (), ["N1", "n1"]), (False, ("n1",), ["N1"])],
)
def test_ids_that_differ_in_case_run_only_where_they_cannot_overwrite_each_other(
    make, find, tmp_path, monkeypatch, disk_tells_case, stored, failed
):
    make("a/n1.edf", "b/N1.edf", "n2.edf")
    monkeypatch.setattr(source, "tells_case_apart", lambda _: disk_tells_case)
    layout = find(exclude=tmp_path / "out", stored_nights=stored)
    assert [night.night_id for night in layout.nights if night.problem] == failed
    assert codes(layout) == ["ids_differ_in_case"] * (2 - len(failed))


def test_the_disk_is_probed_without_a_trace(tmp_path):
    (tmp_path / "x").touch()
    assert source.tells_case_apart(tmp_path / "out") == (not (tmp_path / "X").exists())
    assert [path.name for path in tmp_path.iterdir()] == ["x"]
