import gzip

import pytest

from cohort.formats.tables import TableSettings
from cohort.pipeline.discover import discover
from tests.edf_bytes import edf_bytes, ramp

RECORDING = edf_bytes([ramp()])
HYPNOGRAM_EDF = edf_bytes(annotations=[(0, 30, "Sleep stage W")])
CONTENTS = {
    ".edf": RECORDING,
    ".bdf": edf_bytes([ramp()], bdf=True),
    ".gz": gzip.compress(RECORDING),
    ".csv": b"onset,duration,label\n0,30,W\n",
    ".tsv": b"onset\tduration\ttrial_type\n0\t30\tW\n",
    ".xml": b"<CMPStudyConfig><SleepStages><SleepStage>0</SleepStage></SleepStages>"
    b"</CMPStudyConfig>",
}


@pytest.fixture
def make(tmp_path):
    """Write files that hold what their extensions promise, or `content`."""

    def write(*names, content=None):
        for name in names:
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            usual = CONTENTS.get(path.suffix.lower(), b"W\n")
            data = HYPNOGRAM_EDF if content == "annotations" else content
            path.write_bytes(usual if data is None else data)

    return write


@pytest.fixture
def find(tmp_path):
    def run(source="", profile=None, **options):
        return discover(tmp_path / source, profile, TableSettings(), **options)

    return run
