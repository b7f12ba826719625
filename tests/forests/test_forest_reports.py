"""A call's report counts every forest that it samples, wherever that runs."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

from nx_kirchhoff._cdf.pointwise.procedure import paper_cdf
from nx_kirchhoff._forests.counts import RootCounter
from nx_kirchhoff._forests.sampler import OutOfReach, Sampler
from nx_kirchhoff._forests.trajectory import jumps
from nx_kirchhoff._forests.trees import random_forest, random_tree
from nx_kirchhoff._kernels.forests import UNLIMITED, Replicas
from nx_kirchhoff._prepared.matrix import PreparedMatrix
from nx_kirchhoff._runtime.jobs import TASK_WORK, Job, Resources
from nx_kirchhoff._runtime.report import Algorithm

PREPARED = PreparedMatrix.of_matrix(nx.laplacian_matrix(nx.petersen_graph()))
SAMPLER = Sampler(PREPARED.matrix)
GROUNDED = SAMPLER.grounded(np.array([0]))


def new_job(workers=1, executor=None):
    return Job(Resources(0, workers, executor, False))


def draw_each(walk, stop, plan, samples):
    q, limit = plan
    for sample in samples:
        Replicas(walk, stop).draw(q, 0, sample, limit)


@pytest.mark.parametrize(
    ("sample", "forests"),
    [
        (lambda job: random_forest(SAMPLER, 1.0, job), 1),
        (lambda job: random_tree(SAMPLER, job), 1),
        (lambda job: jumps(SAMPLER, 0.5, np.inf, job), 1),
        (lambda job: GROUNDED.pace(0, 100, job), 2),
        (lambda job: RootCounter(SAMPLER, np.array([2.0, 1.0]), 3, job, samples=7).halves(range(7)), 21),
        (lambda job: RootCounter(SAMPLER, np.array([2.0, 1.0]), 4, job, samples=5).joint(range(3, 8), 1), 20),
    ],
    ids=["forest", "tree", "trajectory", "pilots", "halves", "joint"],
)
def test_every_way_of_sampling_is_counted(sample, forests):
    with new_job() as job:
        sample(job)
    assert (job.report.algorithms, job.report.forests) == ([Algorithm.FORESTS], forests)


def test_a_cost_foreseen_from_the_bound_samples_nothing():
    with new_job() as job:
        SAMPLER.pace(1.0, 100, job)
    assert (job.report.algorithms, job.report.forests) == ([], 0)


@pytest.mark.parametrize(("workers", "pooled"), [(1, False), (3, False), (1, True)])
def test_tasks_count_one_forest_a_sample_wherever_they_run(workers, pooled):
    with ThreadPoolExecutor(2) as pool, new_job(workers, pool if pooled else None) as job:
        parts = list(SAMPLER.run(job, draw_each, (1.0, UNLIMITED), range(5, 28), TASK_WORK / 4))
    assert (len(parts), job.report.forests) == (6, 23)


def test_abandoned_walks_are_counted():
    with new_job() as job, pytest.raises(OutOfReach):
        SAMPLER.pace(1e-15, 1000, job)
    assert job.report.forests == 1
    with new_job() as job, pytest.raises(OutOfReach):
        list(SAMPLER.run(job, draw_each, (1e-15, 10_000), range(1), TASK_WORK))
    assert job.report.forests == 1


def test_every_attempt_at_one_forest_is_counted(monkeypatch):
    attempts, draw = [], Replicas.draw
    monkeypatch.setattr(Replicas, "draw", lambda *arguments: (attempts.append(1), draw(*arguments)))
    with new_job() as job:
        random_forest(SAMPLER, 1e-15, job)
    assert job.report.forests == len(attempts) > 1


def test_the_papers_procedure_names_both_of_its_algorithms():
    with new_job() as job:
        paper_cdf(PREPARED, 10, np.array([1.0, 4.0]), job)
    assert job.report.algorithms == [Algorithm.FORESTS, Algorithm.MAXIMUM_ENTROPY]
    assert job.report.forests == 40
