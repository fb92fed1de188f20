import polars as pl

from cohort.findings import Finding
from cohort.store.checkpoints import Step, open_checkpoint, write_checkpoint


def test_damage_anywhere_gives_no_checkpoint_or_the_right_one(tmp_path):
    path, findings = tmp_path / "a.zip", [Finding("info", "code", "µ")]
    step = Step("own", {"rows": pl.DataFrame({"x": [1.5]})}, findings)
    write_checkpoint(path, "whole", {"n": 1}, {"step": step})
    intact = path.read_bytes()
    assert open_checkpoint(path) is not None
    for position in range(len(intact)):
        damaged = bytearray(intact)
        damaged[position] ^= 8
        path.write_bytes(damaged)
        if checkpoint := open_checkpoint(path):
            read = checkpoint.read_step("step")
            assert (checkpoint.stamp, checkpoint.facts) == ("whole", {"n": 1})
            assert (read.tables["rows"].rows(), read.findings) == ([(1.5,)], findings)
