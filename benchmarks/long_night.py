"""Recordings longer than the simulator makes: a night, several times end to end."""

from copy import deepcopy
from pathlib import Path
from xml.etree import ElementTree

_HEADER_BYTES, _N_RECORDS, _RECORD_S = slice(184, 192), slice(236, 244), slice(244, 252)


def lengthen(simulated: Path, times: int) -> None:
    """In place, for a simulated cohort of one night."""
    (edf,) = simulated.rglob("*.edf")
    content = edf.read_bytes()
    header_bytes, n_records = int(content[_HEADER_BYTES]), int(content[_N_RECORDS])
    header = bytearray(content[:header_bytes])
    header[_N_RECORDS] = b"%-8d" % (n_records * times)
    with edf.open("wb") as file:
        file.writelines([header, *[memoryview(content)[header_bytes:]] * times])
    for path in simulated.rglob("*.xml"):
        _repeat_scoring(path, times, n_records * float(content[_RECORD_S]))


def _repeat_scoring(path: Path, times: int, night_s: float) -> None:
    tree = ElementTree.parse(path)
    events = tree.find("ScoredEvents")
    start, *marks = events
    start.find("Duration").text = str(times * night_s)
    for repeat in range(1, times):
        for mark in deepcopy(marks):
            mark.find("Start").text = f"{float(mark.findtext('Start')) + repeat * night_s:.3f}"
            events.append(mark)
    tree.write(path)
