"""Where the work runs changes no bit; it can be shared, watched and interrupted."""

import gc
import multiprocessing
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import random_adjacency, same_bits

from nx_kirchhoff import Estimator
from nx_kirchhoff._forests.sampler import Sampler
from nx_kirchhoff._kernels.forests import Replicas
from nx_kirchhoff._prepared.matrix import PreparedMatrix
from nx_kirchhoff._runtime.jobs import Job, Resources

W = random_adjacency(3000, 2)
# Each is several tasks, so that there is something to share out.
CALLS = {
    "forests": lambda estimator: estimator.stieltjes_moments([0.5, 3], samples=61),
    "quadrature": lambda estimator: estimator.stieltjes_moments([1e-9], samples=16),
    "to a tolerance": lambda estimator: estimator.stieltjes_moments([0.5, 3], rtol=0.003),
    "pointwise": lambda estimator: estimator.spectral_cdf(method="pointwise", qs=[0.5, 3, 9], samples=40),
}
each_call = pytest.mark.parametrize("name", CALLS)
needs_signals = pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")


def outcome(name, **options):
    """Every byte of the result."""
    return pickle.dumps(CALLS[name](Estimator.from_adjacency(W, **{"rng": 7, **options})))


@pytest.mark.parametrize("matrix", ["laplacian", "normalized"])
def test_pickling_a_prepared_estimator_changes_no_bit(matrix):
    """A regular graph stores its degrees and masses as constants."""
    estimator = Estimator.from_adjacency(0.3 * random_adjacency(3000, 0), matrix=matrix, rng=0)
    for call in (CALLS["forests"], lambda own: own.spectral_cdf(samples=8, method="lanczos")):
        call(estimator)
        copy = pickle.loads(pickle.dumps(estimator))
        assert pickle.dumps(call(copy)) == pickle.dumps(call(estimator))


def counting(executor):
    """The executor, with a list of the futures that it has given out."""
    executor.futures, submit = [], executor.submit

    def recording(*arguments):
        executor.futures.append(future := submit(*arguments))
        return future

    executor.submit = recording
    return executor


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield counting(executor)


@each_call
def test_any_number_of_workers_gives_the_same_bits(name):
    assert len({outcome(name, workers=workers) for workers in (1, 2, 5, None)}) == 1


def test_workers_that_share_one_large_product_give_the_same_bits():
    large = random_adjacency(120_000, 3)
    estimators = (Estimator.from_adjacency(large, matrix="adjacency", rng=0, workers=w) for w in (1, 3))
    assert same_bits(*(estimator.stieltjes_moments([25], samples=1) for estimator in estimators))


@each_call
def test_a_thread_pool_gives_the_same_bits(name):
    with counting(ThreadPoolExecutor(3)) as executor:
        assert outcome(name, executor=executor) == outcome(name, workers=1)
        assert executor.submit(abs, -1).result() == 1  # It is the caller's to shut down.


@each_call
def test_a_process_pool_gives_the_same_bits(name, processes):
    assert outcome(name, executor=processes) == outcome(name, workers=1)


def test_samples_are_shared_out_to_the_executor(processes):
    processes.futures.clear()
    outcome("forests", executor=processes)
    assert len(processes.futures) > 1


def test_a_seed_fixes_a_sequence_of_different_results():
    first, second = (Estimator.from_adjacency(W, rng=rng) for rng in (7, np.random.default_rng(7)))
    one, two, one_again, two_again = map(CALLS["forests"], (first, first, second, second))
    assert same_bits(one, one_again)
    assert same_bits(two, two_again)
    assert not same_bits(one, two)
    assert outcome("forests", rng=8) != outcome("forests", rng=7)


@pytest.mark.parametrize("name", ["forests", "quadrature"])
def test_one_estimator_serves_several_threads(name):
    """The calls take the generator's streams in some order, so the results are those of calls in turn."""
    shared, alone = (Estimator.from_adjacency(W, rng=7) for _ in range(2))
    together = threading.Barrier(4)

    def call(_):
        together.wait(60)
        return CALLS[name](shared).value.tobytes()

    with ThreadPoolExecutor(4) as threads:
        found = set(threads.map(call, range(4)))
    assert found == {CALLS[name](alone).value.tobytes() for _ in range(4)}


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), Job(Resources(0, 2, None, False)) as job:
        list(job.map(lambda shared, stop, i: shared / i, 1, [(1,), (0,), (2,)], 3, 1e9))


def seconds_to_stop(work):
    """Presses Ctrl-C during the work, which must be far longer than the wait."""
    pressed = []

    def press():
        pressed.append(time.monotonic())
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    # A shell starts background jobs with the signal ignored.
    handler, timer = signal.signal(signal.SIGINT, signal.default_int_handler), threading.Timer(0.3, press)
    gc.disable()  # hypothesis hooks the collector, where Python would swallow the interrupt.
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            work()
        return time.monotonic() - pressed[0]
    finally:
        gc.enable()
        timer.cancel()
        signal.signal(signal.SIGINT, handler)


def assert_prompt(work):
    """The best of three, as a busy machine can stall any one attempt."""
    assert any(seconds_to_stop(work) < 1 for _ in range(3))
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("nx_kirchhoff")]


@needs_signals
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("q", [0.5, 1e-9], ids=["forests", "quadrature"])
def test_ctrl_c_stops_the_work_and_leaves_the_estimator_usable(q, workers):
    interrupted_rng, rng = np.random.default_rng(0), np.random.default_rng(0)
    estimator = Estimator.from_adjacency(W, rng=interrupted_rng, workers=workers)
    assert_prompt(lambda: estimator.stieltjes_moments([q], samples=100_000))
    rng.bit_generator.state = interrupted_rng.bit_generator.state
    assert same_bits(CALLS["forests"](estimator), CALLS["forests"](Estimator.from_adjacency(W, rng=rng)))


@needs_signals
@pytest.mark.parametrize("sampling", [Replicas.draw, Replicas.harmonic_loops])
def test_ctrl_c_stops_one_very_long_walk(sampling):
    walk = Sampler(PreparedMatrix.of_adjacency(sp.csr_array([[0, 1], [1, 0]]), "laplacian").matrix).walk

    def work():
        with Job(Resources(0, 1, None, False)) as job:
            # It would take 10¹⁵ steps; the limit only ends a test that fails.
            job.call(lambda: sampling(Replicas(walk, job.stop), 1e-15, 0, 0, 4 * 10**9), np.inf)

    assert_prompt(work)


@pytest.mark.parametrize(
    "progress, terminal, long, shown",
    [
        (True, False, False, True),
        (None, True, True, True),
        (None, True, False, False),
        (None, False, True, False),
        (False, True, True, False),
    ],
)
def test_the_progress_bar(capsys, monkeypatch, progress, terminal, long, shown):
    monkeypatch.setattr("nx_kirchhoff._runtime.progress.PATIENCE", 0 if long else np.inf)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert outcome("forests", progress=progress) == outcome("forests", progress=False)
    out, err = capsys.readouterr()
    assert not out
    assert ("nx_kirchhoff" in err and "%|" in err) if shown else not err
