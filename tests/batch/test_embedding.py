"""Inside a host with its own threads, forks, workers and failures."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from batch_programs import table
from batch_samples import FLAT, LOGNORMAL, NORMAL, callables, same_bits, shifted

import lattice_fast as lf

PROGRAMS = str(Path(__file__).with_name("batch_programs.py"))
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def run(*arguments, env=None, code=0):
    command = [sys.executable, PROGRAMS, *map(str, arguments)]
    done = subprocess.run(command, env=env, input="", capture_output=True, text=True, timeout=900)
    assert done.returncode == code, done.stderr
    return done.stdout.split()


def test_eight_threads_share_one_book():
    book, curves, gate = callables(12), shifted(40), threading.Barrier(8)
    models = [NORMAL, LOGNORMAL, lf.HullWhite(0.1, 0.02), LOGNORMAL] * 2

    def call(k):
        gate.wait()
        return lf.reprice(book, models[k], curves, spreads=k / 1000, threads=1 + k % 3).values

    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(call, range(8)))
        assert same_bits(table(executor=pool).values, table(threads=1).values)
    for k, values in enumerate(found):
        assert same_bits(values, lf.reprice(callables(12), models[k], curves, spreads=k / 1000, threads=1).values)


@posix
def test_fork_after_a_threaded_run():
    run("fork")


class Counting(ProcessPoolExecutor):
    """Counts the tasks, and those that carry the book."""

    tasks = loaded = 0

    def submit(self, function, *arguments):
        self.tasks += 1
        self.loaded += any(isinstance(a, bytes) and b"Bermudan" in a for a in arguments)
        return super().submit(function, *arguments)


def test_spawned_workers_get_the_book_once_and_give_the_same_bits():
    book, curves = callables(6), [FLAT.shifted(-0.05), *shifted(19)]
    expected = lf.reprice(book, LOGNORMAL, curves)
    with Counting(2, multiprocessing.get_context("spawn")) as pool:
        found = lf.reprice(book, LOGNORMAL, curves, executor=pool, chunk_size=1)
        # A worker that starts late is sent the book when it asks, and its first few chunks may each ask.
        assert pool.tasks >= 120 > 5 * pool.loaded > 0
        assert same_bits(found.values, expected.values)
        assert found.errors == expected.errors
        assert lf.book_risk(book, NORMAL, FLAT, executor=pool).dv01 == lf.book_risk(book, NORMAL, FLAT).dv01
        lock = threading.Lock()
        with pytest.raises(lf.InputError, match="cannot be sent"):
            lf.reprice(book, lf.HullWhite(0.1, lambda t: 0.01 + lock.locked()), curves, executor=pool)


@posix
def test_a_dask_worker_is_killed_and_nothing_is_lost():
    distributed = pytest.importorskip("distributed")
    expected, killed = table().values, []
    where = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    where["scheduler_kwargs"]["dashboard"] = False
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **where) as cluster,
        distributed.Client(cluster) as client,
    ):

        def kill(done, total):
            if done >= 20 and not killed:
                holders = client.who_has()
                (key,) = (key for key in holders if key.startswith("loads"))
                killed.append(client.run(os.getpid)[holders[key][0]])
                os.kill(killed[0], signal.SIGKILL)

        found = table(executor=client, chunk_size=2, progress=kill)
        assert killed
        assert killed[0] not in client.run(os.getpid).values()
        assert same_bits(found.values, expected)
        model = lf.HullWhite(0.03, lambda t: 0.01)
        found = lf.book_oas(callables(3), model, FLAT, 95, executor=client)
        assert same_bits(found.spreads, lf.book_oas(callables(3), model, FLAT, 95).spreads)


@posix
def test_a_run_resumes_after_sigkill(tmp_path):
    expected, counts = table().values, []
    run("die", tmp_path, code=-signal.SIGKILL)
    assert np.isnan(np.load(tmp_path / "values.npy")).sum() == 70
    found = table(store=tmp_path, threads=1, progress=lambda done, _: counts.append(done))
    assert counts == list(range(50, 121, 10))
    assert same_bits(found.values, expected)


@posix
@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupt_stops_all_work_within_two_seconds(threads):
    (seconds,) = run("interrupt", threads)
    assert float(seconds) < 2


@posix
def test_a_read_only_install_with_no_cache_folder(tmp_path):
    package = tmp_path / "lattice_fast"
    shutil.copytree(Path(lf.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop root, but a file where a folder should be does.
    for path in (package / "jit" / "__pycache__", tmp_path / "home"):
        path.touch()
    paths = [package, *package.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    env = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    env |= {"PYTHONPATH": str(tmp_path), "HOME": str(tmp_path / "home")}
    try:
        assert run("few_kernels", env=env) == [str(package / "__init__.py"), "0"]
    finally:
        for path in paths:
            path.chmod(0o755)
    assert not list(tmp_path.rglob("*.nbc"))


def test_four_processes_fill_one_empty_cache(tmp_path):
    env, command = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, [sys.executable, PROGRAMS, "few_kernels"]
    processes = [subprocess.Popen(command, env=env, stdin=subprocess.PIPE) for _ in range(4)]
    for process in processes:
        process.stdin.close()
    assert [process.wait(900) for process in processes] == [0] * 4
    assert not list(tmp_path.rglob("*.tmp"))
    # One of the two signatures is damaged: it is compiled again, and the other is loaded.
    damaged, _ = tmp_path.rglob("*log_discounts*")
    damaged.write_bytes(damaged.read_bytes()[:-100])
    assert run("few_kernels", env=env)[1] == "1"


def test_after_warm_up_nothing_compiles():
    run("warm")


def test_import_loads_no_heavy_library():
    heavy = {"pandas", "matplotlib", "typer", "rich", "pyarrow", "distributed", "sqlite3", "python_calamine"}
    code = "import sys, lattice_fast; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "lattice_fast.batch.repricing" in loaded
    assert not heavy & set(loaded)


def test_a_dask_worker_that_has_not_imported_the_library():
    pytest.importorskip("distributed")
    host = """
import subprocess, sys
from distributed import LocalCluster

quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
with LocalCluster(n_workers=2, processes=False, protocol="tcp", host="127.0.0.1", **quiet) as cluster:
    code = subprocess.run([sys.executable, sys.argv[1], "on_cluster", cluster.scheduler_address]).returncode
sys.exit(code)
"""
    subprocess.run([sys.executable, "-c", host, PROGRAMS], check=True, timeout=900)
