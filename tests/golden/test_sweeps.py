"""A sweep gives the same bytes however it ran, and however often it was interrupted."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import miss, pole, run, run_json

from refdlr import FileFormatError, LimitError, golden
from refdlr.golden import making

SWEEP = (
    'version = 1\nlambda = [2, 5, 9]\neps = [1e-6, 1e-18]\ndigits = 24\nfunctions = ["two-poles"]\n'
)
pytestmark = pytest.mark.skipif(
    sys.platform != "linux", reason="finds and kills workers through /proc"
)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "sweep.toml"
    path.write_text(SWEEP, encoding="utf-8-sig")
    golden.generate(path.with_name("serial"), sweep=path)
    return path


@pytest.fixture(scope="module")
def serial(sweep):
    return contents(sweep.with_name("serial"))


def start(sweep, output, *options):
    command = [
        sys.executable,
        "-m",
        "refdlr",
        "golden",
        "generate",
        "--sweep",
        sweep,
        "--output",
        output,
    ]
    return subprocess.Popen(
        [*command, *options], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_sweep_holds_what_was_asked_and_can_be_validated(sweep):
    folder = sweep.with_name("serial")
    assert len(golden.load("bases", folder)) == 6
    case = golden.load("functions", folder)[1]
    expected = (pole(-1 / 3, 5)(case.inputs["tau"]) + pole(1, 5)(case.inputs["tau"])) / 2
    assert miss(case.outputs["tau"], expected) < 1e-24
    results = run_json("validate", "--data", folder)["results"]
    assert sum("@" not in result["id"] for result in results) == 6


def test_local_processes(sweep, serial, tmp_path):
    run_json("golden", "generate", "--sweep", sweep, "--output", tmp_path, "--jobs", 2)
    assert contents(tmp_path) == serial


def test_an_interrupted_run_resumes_and_distrusts_half_written_cases(
    sweep, serial, tmp_path, monkeypatch
):
    def interrupt(done, total):
        if done == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        golden.generate(tmp_path, sweep=sweep, progress=interrupt)
    assert run("validate", "--data", tmp_path).exit_code == 2
    victim = min((tmp_path / ".pending").iterdir(), key=lambda path: path.stat().st_size)
    victim.write_bytes(victim.read_bytes()[:-9])
    computed, compute = [], making.compute
    monkeypatch.setattr(
        making, "compute", lambda recipe: computed.append(recipe) or compute(recipe)
    )
    golden.generate(tmp_path, sweep=sweep)
    assert len(computed) == 2 + 1
    assert contents(tmp_path) == serial


@pytest.mark.long
@pytest.mark.parametrize("victim", ["worker", "parent"])
def test_a_killed_process_loses_only_its_case(sweep, serial, tmp_path, victim):
    process = start(sweep, tmp_path, "--jobs", "2")
    wait_for(lambda: any(tmp_path.glob(".pending/*.case")))
    tasks = Path(f"/proc/{process.pid}/task")
    children = [pid for path in tasks.glob("*/children") for pid in path.read_text().split()]
    workers = [
        int(pid) for pid in children if "spawn_main" in Path(f"/proc/{pid}/cmdline").read_text()
    ]
    os.kill(workers[0] if victim == "worker" else process.pid, signal.SIGKILL)
    # Standard error closes only once every worker has ended.
    message = process.communicate(timeout=60)[1]
    assert victim == "parent" or (process.returncode, "resume" in message) == (1, True)
    assert not (tmp_path / "manifest.json").exists()
    golden.generate(tmp_path, sweep=sweep)
    assert contents(tmp_path) == serial


def test_a_dask_cluster_that_loses_a_worker(sweep, serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        workers = list(client.run(os.getpid).values())
        process = start(sweep, tmp_path, "--scheduler", cluster.scheduler_address)
        wait_for(lambda: any(tmp_path.glob(".pending/*.case")) or process.poll() is not None)
        os.kill(workers[0], signal.SIGKILL)
        message = process.communicate(timeout=200)[1]
    assert process.returncode == 0, message
    assert contents(tmp_path) == serial


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lambda = [1", "not TOML"),
        ("lambda = [1]", "eps is 'missing'"),
        ("lambda = [1]\neps = [1e-6]\nbeta = 2", "'beta' is not known"),
        ("lambda = [1]\neps = [1e-6]\nfunctions = ['gauss']", "semicircle"),
        ("lambda = [1]\neps = [1e-6]\ndigits = 3", "digits is 3"),
        ("lambda = [-1]\neps = [1e-6]", "positive"),
        ("lambda = [1e12]\neps = [1e-200]", "max_memory"),
        ("version = 2", "version is 2"),
        pytest.param("lambda = " + "[" * 2000 + "]" * 2000, "nested", id="nested-lists"),
        pytest.param("eps = " + "{a=" * 2000 + "1" + "}" * 2000, "nested", id="nested-tables"),
        pytest.param("version" + ".a" * 2000 + " = 1", "nested", id="dotted-key"),
        pytest.param(f"[version{'.a' * 900}]\na{'.a' * 900} = 1", "nested", id="dotted-header"),
        pytest.param("digits = " + "9" * 5000, "not TOML", id="long-integer"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(tmp_path, text, message):
    (tmp_path / "sweep.toml").write_text(text)
    result = run(
        "golden", "generate", "--sweep", tmp_path / "sweep.toml", "--output", tmp_path / "out"
    )
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "sweep",
    [
        {"function": [{"name": "f", "beta": list(range(1, 10_002))}]},
        {"function": [{"name": name, "beta": list(range(1, 5002))} for name in "fg"]},
        {"function": [{"name": "f", "beta": [1, 2]}], "lambda": [1] * 9999, "eps": 1e-6},
        {"cluster": [{"name": "c"}] * 1251},
    ],
)
def test_case_limit_covers_the_whole_sweep(tmp_path, sweep):
    with pytest.raises(LimitError):
        golden.generate(tmp_path / "out", sweep=sweep)
    assert not (tmp_path / "out").exists()


def test_long_eps_list_and_cyclic_dict_are_rejected(tmp_path):
    function = {"name": "f", "beta": 1, "w_max": 1, "poles": [[0, 1]]}
    eps = [1e-6 / k for k in range(1, 102)]
    with pytest.raises(FileFormatError, match="eps has 101 values"):
        golden.generate(tmp_path, sweep={"function": function, "eps": eps})
    function["poles"] = [function, function]
    with pytest.raises(FileFormatError, match="nested"):
        golden.generate(tmp_path, sweep={"function": function})


def test_a_script_with_no_main_guard_is_told_so(tmp_path):
    code = "import refdlr; refdlr.golden.generate('out', groups=['lemma-d'], jobs=2)"
    (tmp_path / "script.py").write_text(code)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert 'if __name__ == "__main__"' in done.stderr.splitlines()[-1]
