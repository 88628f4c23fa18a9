"""Forks, threads, Ctrl-C, read-only folders and container limits."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import pytest

import farpoint
import reference
from farpoint._runtime import limits
from samples import case, radius_for

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def run(program, **environment):
    command = [sys.executable, "-c", textwrap.dedent(program)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_four_threads_at_once():
    objects, matrix = case("l2", 800)
    index = farpoint.Index(objects, verifier="vptree")
    questions = [(radius_for("l2", matrix, k, 0.3), k) for k in (3, 9, 60, 200)] * 3

    def ask(question):
        return index.detect(*question), farpoint.detect(objects, *question, graph="mrpg")

    with ThreadPoolExecutor(4) as pool:
        for question, results in zip(questions, pool.map(ask, questions), strict=True):
            assert [result.outliers.tolist() for result in results] == [
                reference.outliers(matrix, *question)
            ] * 2
            assert results[0].stats.distances["filter"] == index.detect(*question).stats.distances["filter"]


@posix_only
def test_a_forked_child():
    program = """
        import os, farpoint
        index = farpoint.Index([0, 1, 2, 3, 10])
        index.detect(1, 2)
        if not os.fork():
            print(*index.detect(1, 2).outliers, *farpoint.Index([0, 1, 5]).detect(1, 1).outliers, flush=True)
            os._exit(0)
        assert os.wait()[1] == 0
    """
    assert run(program) == ["0", "3", "4", "2"]


def test_nowhere_to_write(tmp_path):
    """A path beneath a file cannot be written even by root."""
    (tmp_path / "file").touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "FARPOINT_CACHE"], str(tmp_path / "file" / "home"))
    program = "import farpoint; print(*farpoint.detect([0, 1, 2, 3, 10], 1, 2).outliers)"
    assert run(program, PYTHONDONTWRITEBYTECODE="1", **blocked) == ["0", "3", "4"]


@posix_only
@pytest.mark.parametrize(
    ("job", "step"),
    [
        ("detect(rows, graph='mrpg:degree=2,descent_rounds=0,exact_count=10000000')", "exact lists"),
        ("detect(rows, graph='none', verifier='linear')", "verify"),
        ("detect(rows, graph='none', verifier='cells', threads=1)", "verify"),
        ("detect(rows[:3000], metric=lambda a, b: time.sleep(0.02) or 9.0)", "prepare"),
        ("detect(rows[:300], metric=lambda a, b: time.sleep(0.02) or 9.0)", "verify"),
    ],
)
def test_ctrl_c_stops_every_thread_and_the_process_goes_on(job, step):
    """Each job would take many minutes. The signal comes once that step is running, and not compiling."""
    program = f"""
        import functools, os, signal, sys, threading, time, traceback, numpy as np, farpoint
        signal.signal(signal.SIGINT, signal.default_int_handler)
        rows = np.random.default_rng(0).random((1_000_000, 30), np.float32)
        detect = functools.partial(farpoint.detect, r=0.01, k=5)

        def interrupt():
            while not searches():
                time.sleep(0.02)
            os.kill(os.getpid(), signal.SIGINT)

        def searches():
            stacks = [[*traceback.walk_stack(frame)] for frame in sys._current_frames().values()]
            steps = {{frame.f_locals["self"].label for stack in stacks for frame, _ in stack if runs(frame)}}
            compiles = any("numba" in frame.f_code.co_filename for stack in stacks for frame, _ in stack)
            since[:] = [*since, time.time()] if steps == {{{step!r}}} and not compiles else []
            return since and since[-1] - since[0] > 0.3

        def runs(frame):
            return frame.f_code.co_qualname == "Workers.run"

        since = []
        threading.Thread(target=interrupt).start()
        try:
            {job}
        except KeyboardInterrupt:
            print("interrupted")
        for thread in set(threading.enumerate()) - {{threading.main_thread()}}:
            thread.join()
        print(*farpoint.detect([0, 1, 2, 3, 10], 1, 2).outliers)
    """
    assert run(program) == ["interrupted", "0", "3", "4"]


@pytest.mark.parametrize(
    ("files", "threads"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "1600000 100000"}, 8),
        ({"jobs/cpu.max": "50000 100000", "jobs/ours/cpu.max": "400000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
        ({"cpu/slurm/job 7/cpu.cfs_quota_us": "300000", "cpu/slurm/job 7/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/slurm/job 8/cpu.cfs_quota_us": "300000", "cpu/slurm/job 8/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_default_threads_respect_affinity_and_quota(container, monkeypatch, files, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    container(files)
    assert limits.default_threads() == threads


@pytest.mark.parametrize(
    "file", ["jobs/memory.max", "memory/memory.limit_in_bytes", "memory/slurm/uid_1/memory.limit_in_bytes"]
)
def test_a_job_beyond_the_containers_memory_is_refused(container, file):
    container({file: "100000000", "memory/slurm/uid_2/memory.limit_in_bytes": "1"})
    assert limits.memory_limit() == 100_000_000
    with pytest.raises(farpoint.InputError, match=r"4,000 neighbours of 5,000 objects needs about 0\.2 GB"):
        farpoint.Index(range(5000), graph="mrpg:degree=4000")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_ulimit_is_seen(kind):
    program = f"""
        import resource
        from farpoint._runtime import limits
        resource.setrlimit(resource.{kind}, (300_000_000, resource.getrlimit(resource.{kind})[1]))
        print(limits.memory_limit())
    """
    assert run(program) == ["300000000"]


@pytest.fixture
def container(tmp_path, monkeypatch):
    own = "4:memory:/slurm/uid_1/job_7\n3:cpu,cpuacct:/slurm/job 7/step_0\n1:name=systemd:/\n0::/jobs/ours\n"

    def lay_out(files):
        for name, text in {**files, "own": own}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(limits, "_CGROUP_ROOT", tmp_path)
        monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")

    return lay_out


def test_a_kernel_has_the_same_fingerprint_in_every_process():
    program = """
        from farpoint.kernels import count_among
        from farpoint.kernels._numba.fingerprint import fingerprint
        print(fingerprint(count_among))
    """
    assert run(program) == run(program)


def test_the_cache_is_reused_until_a_callee_changes_or_an_entry_is_damaged(tmp_path):
    (tmp_path / "caller.py").write_text(
        "import callee\nfrom farpoint.kernels import kernel\n@kernel\ndef answer(): return callee.part() + 1"
    )
    program = f"""
        import sys; sys.path.insert(0, {str(tmp_path)!r})
        from caller import answer
        print(answer(), len(answer.stats.cache_hits))
    """

    def with_constant(value):
        source = f"from farpoint.kernels import inline\nVALUE = {value}\n@inline\ndef part(): return VALUE"
        (tmp_path / "callee.py").write_text(source)
        return run(program, FARPOINT_CACHE=str(tmp_path / "cache"), PYTHONDONTWRITEBYTECODE="1")

    assert [with_constant(value) for value in (1, 1, 5)] == [["2", "0"], ["2", "1"], ["6", "0"]]
    for entry in (tmp_path / "cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:-9])
    assert with_constant(5) == ["6", "0"]


def test_importing_farpoint_loads_nothing_heavy():
    assert (
        run("import sys, farpoint; print(*{'numba', 'scipy', 'networkx', 'rich'} & set(sys.modules))") == []
    )
