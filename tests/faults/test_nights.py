"""Faults within a night, or within its files, cost that night at most."""

import shutil
import zipfile

import cohort
from tests.faults.processes import assert_rerun_mends, hidden, is_gone, status
from tests.running import run


def errors(out):
    rows = cohort.open(out).table("findings").filter(severity="error").collect()
    return {row["night_id"]: (row["code"], row["message"]) for row in rows.to_dicts()}


def flip_byte(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 0xFF
    path.write_bytes(data)


def test_nights_that_hang_swell_crash_or_are_corrupt_fail_alone(
    source, expected, out, processes, tmp_path
):
    own = shutil.copytree(source, tmp_path / "source")
    (own / "e.edf").write_bytes(b"not an EDF" * 100)
    processes.trouble(a="wait", b="hang", c="swell", d="die")
    limits = ("--set", "workers.timeout_min=0.3", "--set", "workers.memory_gb=0.6")
    job = processes.cohort("run", own, "-o", out, "--workers", 2, *limits)
    processes.worker_at("a").kill()
    processes.trouble(a=None)
    hung = processes.worker_at("b")

    assert job.wait() == 1
    failed = errors(out)
    assert failed.keys() == set("bcde")
    assert [failed[night][0] for night in "bcd"] == ["timed_out", "out_of_memory", "worker_died"]
    assert "workers.timeout_min" in failed["b"][1] and "workers.memory_gb" in failed["c"][1]
    assert "e.edf" in failed["e"][1]
    assert [len(processes.noted(night)) for night in "abd"] == [2, 1, 3]
    assert is_gone(hung) and hidden(out) == []
    assert status(out)["state"] == "finished"

    shutil.copy2(source / "e.edf", own / "e.edf")
    assert assert_rerun_mends(own, out, expected) == list("bcde")


def test_corrupt_chunks_and_checkpoints_are_redone_or_else_reported(
    source, expected, out, processes, tmp_path
):
    own = shutil.copytree(source, tmp_path / "source")
    run(own, out, {"spindles.ratio": 5})  # So the next run must read every store.
    for night in "ab":
        files = (path for path in (out / "signals" / f"{night}.zarr").rglob("*") if path.is_file())
        shard = max(files, key=lambda path: path.stat().st_size)
        flip_byte(shard, shard.stat().st_size // 2)
    (own / "b.edf").rename(tmp_path / "b.edf")
    checkpoint = out / "checkpoints" / "c.zip"
    with zipfile.ZipFile(checkpoint) as archive:
        member = max(archive.infolist()[1:], key=lambda each: each.file_size)
    flip_byte(checkpoint, member.header_offset + member.file_size // 2)
    (out / "checkpoints" / "d.zip").write_bytes(b"")

    assert processes.cohort("run", own, "-o", out, "--workers", 1).wait() == 1
    ((night, (code, message)),) = errors(out).items()
    assert (night, code) == ("b", "corrupt_store") and "b.zarr" in message
    assert [night for night in "acd" if processes.noted(night)] == ["a"]

    (tmp_path / "b.edf").rename(own / "b.edf")
    assert assert_rerun_mends(own, out, expected) == ["b"]


def test_a_checkpoint_that_rots_after_its_run_is_redone_when_it_is_needed(source, expected, out):
    run(source, out, {"orp.wake_share": 0.4})
    checkpoint = out / "checkpoints" / "c.zip"
    with zipfile.ZipFile(checkpoint) as archive:
        members = archive.infolist()[1:]
    for member in members:
        flip_byte(checkpoint, member.header_offset + member.file_size // 2)
    assert assert_rerun_mends(source, out, expected) == ["c"]
