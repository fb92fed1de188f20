"""What a shared filesystem, with a quota and without locks, asks of the output."""

import sys

import polars as pl

from cohort.schema import TABLES
from cohort.store.signals import SignalStore
from tests.faults.processes import assert_rerun_mends, hidden, until
from tests.running import assert_same_tables, read_tables, run, write_cohort

WRITER = """
import sys, time
from pathlib import Path
from cohort.store.signals_writer import write_store

def meet(event, arguments):
    if event == "os.rename":  # Both have written all of a store before either publishes it.
        print("written", flush=True)
        while not Path("go").exists():
            time.sleep(0.01)

sys.addaudithook(meet)
write_store(Path(sys.argv[1]), Path(sys.argv[2]), "any")
"""


def test_two_writers_of_one_store_leave_one_whole_store(source, expected, out, processes):
    """As when a worker that was given up for lost goes on with its night."""
    out.mkdir()
    (out / "run.json").write_text('{"format_version": 1}')
    store = out / "signals" / "a.zarr"
    writers = [
        processes.start(sys.executable, "-B", "-c", WRITER, source / "a.edf", store) for _ in "12"
    ]
    until(lambda: all("written" in each.output for each in writers))
    processes.trouble(go="now")
    assert [each.wait() for each in writers] == [0, 0]
    SignalStore(store).check()
    assert hidden(out) == []
    assert_rerun_mends(source, out, expected)


def test_few_files_one_schema_no_locks_and_a_setting_changed_back(out, processes, tmp_path):
    # Enough nights for two files of a table, of which one has only IDs that look like numbers.
    names = [*(f"0{number}" for number in range(8)), "x"]
    source = write_cohort(tmp_path / "source", names)
    run(source, out)
    expected = read_tables(out)
    changed = ("--workers", 1, "--set", "spindles.ratio=1e6", "--set", "spindles.excess_uv2=1e6")
    assert processes.cohort("run", source, "-o", out, *changed).wait() == 0
    assert not read_tables(out)["events"].equals(expected["events"])
    assert not [path for path in processes.noted("locks") if path.startswith(str(out))]

    assert len(list((out / "tables" / "epochs").iterdir())) == 2
    for name, table in TABLES.items():
        for path in (out / "tables" / name).iterdir():
            assert dict(table.schema).items() <= pl.read_parquet_schema(path).items()
    assert read_tables(out)["nights"]["night_id"].to_list() == names
    assert len(list((out / "signals" / "x.zarr").rglob("*"))) + 2 <= 30

    run(source, out)
    assert_same_tables(read_tables(out), expected)
