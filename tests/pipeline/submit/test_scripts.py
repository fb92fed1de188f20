import os
import shutil
import subprocess
from pathlib import Path

import pytest

from cohort.errors import CohortError
from cohort.pipeline.settings import load_settings
from cohort.pipeline.submit.scripts import array_scripts, worker_scripts
from cohort.pipeline.submit.submission import Submission
from tests.pipeline.submit.stand_ins import AWKWARD, StandIns

ROOT = Path(__file__).parents[3]
BASH = shutil.which("bash")
SITE = {"queue": "short", "account": "lab", "cores": 3, "memory_gb": 6, "wall_time_min": 90}


def submission(out, **cluster):
    settings = load_settings(None, {f"cluster.{key}": value for key, value in cluster.items()})
    return Submission.new(Path("studies"), Path(out), settings, ())


def execute(script, *arguments, **variables):
    command = [BASH, "-c", script, "job", *arguments]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("system", "prefix", "expected"),
    [
        ("slurm", "#SBATCH", "-p short|-A lab|--cpus-per-task=3|--mem=6144M|-t 01:30:00"),
        ("pbs", "#PBS", "-q short|-A lab|-l select=1:ncpus=3:mem=6144MB|-l walltime=01:30:00"),
        ("sge", "#$", "-q short|-P lab|-pe smp 3|-l mem_free=2048M|-l h_rt=01:30:00|-cwd"),
        ("lsf", "#BSUB", '-q short|-P "lab"|-n 3|-R "span[hosts=1]"|-W 01:30'),
    ],
)
def test_the_job_file_gives_the_directives_and_they_precede_all_code(system, prefix, expected):
    (script,) = worker_scripts(submission("out", system=system, directives="-x y", **SITE)).values()
    head = script.partition("\n\n")[0].splitlines()
    assert {f"{prefix} {each}" for each in [*expected.split("|"), "-x y"]} <= set(head)
    assert all(line.startswith("#") for line in head)
    assert any(line.endswith(f" {submission('out').name}") for line in head)


@pytest.mark.parametrize(
    ("system", "variable"),
    [("slurm", "SLURM_JOB_ID"), ("pbs", "PBS_JOBID"), ("sge", "JOB_ID"), ("lsf", "LSB_JOBID")],
)
def test_paths_reach_python_as_text_after_the_set_up(tmp_path, monkeypatch, system, variable):
    (tmp_path / AWKWARD).mkdir()
    monkeypatch.chdir(tmp_path / AWKWARD)
    commands = StandIns(tmp_path, monkeypatch)
    commands.add("a python", 'echo "$POLARS_MAX_THREADS $LOADED"')
    job = submission(AWKWARD, system=system, python=["a python"], setup="export LOADED=$PWD")
    script = worker_scripts(job)["worker.sh"]
    monkeypatch.chdir(tmp_path)

    done = execute(script, **{variable: "7"}, POLARS_MAX_THREADS="64")
    assert (done.stdout, done.stderr) == (f"1 {tmp_path / AWKWARD}\n", "")
    (words,) = commands.calls("a python")
    assert str(job.credentials) in words and job.out == tmp_path / AWKWARD / AWKWARD
    assert words[words.index("--job-id") + 1] == "7"
    assert int(words[words.index("--working-s") + 1]) in range(6590, 6601)


def test_a_failing_set_up_line_ends_the_job_and_is_named(tmp_path, monkeypatch):
    commands = StandIns(tmp_path, monkeypatch)
    commands.add("python")
    done = execute(worker_scripts(submission("o", python="python", setup="module x"))["worker.sh"])
    assert done.returncode and "this set-up line failed: module x" in done.stderr
    assert not commands.calls("python")


def test_slurm_is_given_the_log_with_its_own_escapes():
    job = submission('/data/50% "b"', way="array")
    scripts = array_scripts(job, 5)
    log = f'"/data/50%% \\"b\\"/batch/{job.folder.name}/slice-%a.log"'
    assert f"#SBATCH --output={log}\n" in scripts["slices.sh"]
    assert "#SBATCH --array=0-4\n" in scripts["slices.sh"] and "--array" not in scripts["finish.sh"]
    assert all("#SBATCH --signal=B:USR1@600\n" in script for script in scripts.values())


@pytest.mark.parametrize(
    ("out", "cluster", "message"),
    [
        ("a\n#SBATCH --mem=1", {}, "line break"),
        ("a\n#$ -V", {"system": "sge"}, "line break"),
        ("a\\b", {}, "backslash"),
        ("out", {"queue": "a b"}, "cluster.queue"),
        ("out", {"account": "$(id)"}, "cluster.account"),
        ("out", {"account": "lab\n"}, "cluster.account"),
        ("out", {"directives": "--qos=a\nid"}, "one line"),
        ("out", {"directives": "#SBATCH --qos=a"}, "starts with a dash"),
        ("out", {"directives": "--qos=a --job-name=b"}, "--job-name"),
        ("out", {"way": "array", "system": "pbs"}, "needs Slurm"),
        ("out", {"wall_time_min": 5, "wind_down_min": 5}, "less than wall_time_min"),
    ],
)
def test_what_no_script_can_hold_is_refused(out, cluster, message):
    with pytest.raises(CohortError, match=message):
        worker_scripts(submission(out, **cluster))


def test_the_example_job_file_is_valid():
    assert load_settings(ROOT / "jobs" / "cluster.toml", {}).cluster.jobs_for(9) == 3


@pytest.mark.parametrize(("name", "verb"), [("one-node", "run"), ("dask-client", "submit")])
def test_the_ready_slurm_scripts_pass_their_arguments_on(tmp_path, monkeypatch, name, verb):
    commands = StandIns(tmp_path, monkeypatch)
    commands.add("cohort")
    execute((ROOT / "deploy" / f"{name}.sbatch").read_text(), AWKWARD, "-o", "out")
    assert commands.calls("cohort") == [[verb, AWKWARD, "-o", "out"]]


@pytest.mark.parametrize(
    ("system", "cores"), [("pbs", "NCPUS"), ("sge", "NSLOTS"), ("lsf", "LSB_DJOB_NUMPROC")]
)
def test_the_other_ready_scripts_keep_to_their_allocation(tmp_path, monkeypatch, system, cores):
    commands = StandIns(tmp_path, monkeypatch)
    commands.add("cohort")
    given = {"SOURCE": AWKWARD, "OUT": "o", "JOB": "a b", "PBS_O_WORKDIR": ".", cores: "5"}
    execute((ROOT / "deploy" / f"one-node.{system}").read_text(), **given)
    assert commands.calls("cohort") == [
        ["run", AWKWARD, "-o", "o", "--job", "a b", "--workers", "5"]
    ]
