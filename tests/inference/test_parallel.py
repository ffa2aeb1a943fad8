import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from support import load

import crossbayes as cb

distributed = pytest.importorskip("distributed")


@pytest.fixture
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as connected,
    ):
        yield connected


def jobs(executor):
    options = {"executor": executor, "random_seed": 3}
    table = load("gss_abortion")
    return {
        "exhaustive search": cb.search(table, homologous=[["defect", "health", "rape"]], **options).summary(),
        "stochastic search": cb.search(table, method="stochastic", **options).edge_probabilities,
        "curve": cb.DeFinetti(load("pearson"), "independence").bayes_factors([1, 30], **options).summary(),
        "ranks": cb.calibrate(cb.LogLinear(load("pearson"), "saturated"), replicates=20, **options).ranks,
        "fits": cb.fit_many(cb.Linkset, table, by="death_penalty", **options).summary(),
    }


def test_any_executor_gives_the_serial_results(client):
    serial = jobs(None)
    with ThreadPoolExecutor(2) as threads:
        for executor in (threads, client):
            for name, result in jobs(executor).items():
                assert result.equals(serial[name]), f"{name} on {executor}:\n{result.compare(serial[name])}"
    assert client.run(lambda: "crossbayes.inference.native.kernel" in sys.modules) == dict.fromkeys(
        client.nthreads(), True
    )


def test_custom_incomplete_and_survey_models_compile_once_on_a_worker(client):
    from crossbayes.inference.bridge.compiling import compilations

    def independence(table):
        import pymc as pm

        return pm.Normal("rows", dims="a")[:, None] + pm.Normal("columns", dims="b")

    rng = np.random.default_rng(0)
    cases = pd.DataFrame(rng.integers(2, size=(1200, 2)), columns=["a", "b"]).mask(
        rng.random((1200, 2)) < 0.2
    )
    cases = cases.assign(wave=np.arange(1200) % 4, w=rng.gamma(3, size=1200), k=rng.integers(20, size=1200))
    table = cb.as_table(cases, incomplete="keep", weights="w", clusters="k")
    options = {"by": "wave", "draws": 400, "chains": 2, "random_seed": 1}
    for model in (
        cb.Custom(table.margin("a", "b"), independence),
        cb.LogLinear(table.margin("a", "b"), "a*b"),
    ):
        spread, serial = (cb.fit_many(model, table, executor=pool, **options) for pool in (client, None))
        assert len(spread) == 4
        assert spread.summary().equals(serial.summary())
    assert max(client.run(compilations).values()) == 1


def test_a_searchs_sampled_check_uses_the_executor():
    class Recording(ThreadPoolExecutor):
        def submit(self, run, function, *arguments):
            sent.add(function.__module__.rpartition(".")[2])
            return super().submit(run, function, *arguments)

    sent = set()
    with Recording(2) as pool:
        cb.search(load("religion"), executor=pool, random_seed=1)
    assert sent == {"weighing", "correction"}


@pytest.fixture
def restless_threads():
    """Threads that take turns as often as Python allows, so that a rare race becomes common."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(8) as threads:
        yield threads
    sys.setswitchinterval(interval)


@pytest.mark.parametrize("seed", range(6))
def test_walks_on_threads_do_not_disturb_each_others_scores(restless_threads, seed):
    def search(executor):
        return cb.search(load("gss_abortion"), method="stochastic", executor=executor, random_seed=seed)

    assert search(restless_threads).idata.equals(search(None).idata)


def test_pymc_models_can_be_compiled_on_threads(restless_threads):
    model = cb.LogLinear(load("pearson"), "independence")
    fits = cb.fit_many(model, [model.table] * 3, sampler="pymc", executor=restless_threads, random_seed=1)
    assert not fits.errors
    assert fits[2].rerun().exact


def test_a_worker_that_is_ended_midway_changes_nothing(client):
    tables = {k: cb.Table([[20 + k, 15], [7, 5 + k]], load("pearson").levels) for k in range(30)}
    model = cb.LogLinear(tables[0], "saturated")
    victim, killed = next(iter(client.run(os.getpid).values())), threading.Event()

    def end_a_worker_once_some_are_done():
        while len(client.get_task_stream()) < 4:
            pass
        os.kill(victim, signal.SIGKILL)
        killed.set()

    client.get_task_stream()
    threading.Thread(target=end_a_worker_once_some_are_done, daemon=True).start()
    fits = cb.fit_many(model, tables, executor=client, random_seed=1)
    assert killed.is_set()
    assert not fits.errors
    assert fits.summary().equals(cb.fit_many(model, tables, random_seed=1).summary())


def test_a_dask_frame_is_counted_on_the_workers(client):
    import dask.dataframe as dd

    frame = load("titanic").to_frame()
    cases = frame.loc[frame.index.repeat(frame.pop("count"))].reset_index(drop=True)
    with distributed.get_task_stream(client) as stream:
        table = cb.as_table(dd.from_pandas(cases, npartitions=5))
    assert table == cb.as_table(cases)
    assert sum("count_partition" in str(task["key"]) for task in stream.data) == 5


def test_something_that_is_no_executor_is_refused():
    with pytest.raises(cb.InputError, match="executor="):
        cb.search(load("pearson"), executor="dask")


@pytest.mark.parametrize(
    "job",
    [
        "model.with_concentration(1e12).fit(draws=10**6, tune=10**5)",
        "model.fit(sampler='metropolis', thin=10**4, draws=10**6)",
        "model.bayes_factors([1e18], particles=20_000)",
        "cb.calibrate(model, replicates=10**5)",
    ],
)
def test_ctrl_c_stops_a_job_that_would_run_for_many_minutes(job):
    script = f"""
import os, signal, threading, crossbayes as cb
signal.signal(signal.SIGINT, signal.default_int_handler)
model = cb.DeFinetti(cb.datasets.load("pearson"), "independence", concentration=1)
model.fit(), model.fit(sampler="metropolis"), model.bayes_factors([1])
threading.Timer(1.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {job}
except KeyboardInterrupt:
    print("stopped")
"""
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=150).stdout
        == "stopped\n"
    )
