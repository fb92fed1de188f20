"""Whatever is done to a scoring file, the outcome is a sound result or an InputError."""

import math
import re

import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cohort.errors import InputError
from cohort.formats.scoring import looks_like_scoring
from tests.scoring_support import SAME_NIGHT, read, recording

WORDS = [
    *(b"", b"-", b"-1", b"0", b"1e308", b"1e999", b"nan", b"inf", b"9" * 5000, b"2600000", b"..."),
    *(b"e:0", b"25:61:61", b"00:00:00", b"|", b'"', b"\n", b"\t", b",", b"<", b"\x00", b"\xff"),
    *(b"L", b"?", b"Lights on", b"Lights off", b"Supine", b"desat", "²".encode(), b"n/a"),
]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["word", "insert", "delete", "repeat", "cut"]),
        st.integers(0, 10_000),
        st.sampled_from(WORDS) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=4,
)
NIGHTS = st.sampled_from([None, recording(150), recording(10, start=None), recording(200_000)])


def damaged(data, edits):
    for kind, place, new in edits:
        at = place % (len(data) + 1)
        if kind == "word" and (words := list(re.finditer(rb"[\w.:]+", data))):
            word = words[place % len(words)]
            data = data[: word.start()] + new + data[word.end() :]
        elif kind == "cut":
            data = data[:at]
        elif kind == "repeat":
            data += data[at:]
        else:
            data = data[:at] + new + data[at + (kind == "delete") * (len(new) or 3) :]
    return data


def check(folder, files, night):
    try:
        scoring = read(folder, files, night)
    except InputError as error:
        assert any(name in str(error) for name in files)
    else:
        assert scoring.stages is None or set(scoring.stages) <= {-1, 0, 1, 2, 3, 4}
        for event in scoring.events:
            assert 0 <= event.onset_s < math.inf
            assert 0 <= event.duration_s < math.inf
    assert all(looks_like_scoring(folder / name) in (True, False) for name in files)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.fixture(scope="module")
def annotation_edf(folder):
    with pyedflib.EdfWriter(str(folder / "clean.edf"), 0) as writer:
        writer.writeAnnotation(0, 60, "Sleep stage W")
        writer.writeAnnotation(60, 90, "Sleep stage 2")
    data = (folder / "clean.edf").read_bytes()
    return data[:168] + b"01.01.8523.59.30" + data[184:]


@pytest.mark.parametrize(
    ("form", "name"), [(form, name) for form, files in SAME_NIGHT.items() for name in files]
)
@settings(max_examples=30)
@given(edits=EDITS, night=NIGHTS)
def test_a_damaged_text_file_gives_a_result_or_an_input_error(folder, form, name, edits, night):
    files = SAME_NIGHT[form]
    check(folder, files | {name: damaged(files[name].encode(), edits)}, night)


@given(edits=EDITS, night=NIGHTS)
def test_a_damaged_edf_gives_a_result_or_an_input_error(folder, annotation_edf, edits, night):
    check(folder, {"a.edf": damaged(annotation_edf, edits)}, night)
