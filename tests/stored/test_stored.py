"""Pickles of every version open whole, and new ones name nothing private. README.md says who wrote them."""

import copy
import io
import pickle
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from record import KINDS, looped, objects, readings
from scipy.sparse.linalg import LinearOperator

import nx_kirchhoff as nxk

FOLDER = Path(__file__).parent
STORED = {version: pickle.loads((FOLDER / f"version_{version}.pickle").read_bytes()) for version in (1, 2)}
each_object = pytest.mark.parametrize("name", STORED[1])
# These hold a user's operator of scipy 1.17, which scipy itself cannot open from 1.18 on.
BEYOND_SCIPY = ("opaque", "opaque resolvent") if hasattr(LinearOperator, "__setstate__") else ()


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("nx_kirchhoff") or (module == "nx_kirchhoff" and name in nxk.__all__)
        return super().find_class(module, name)


class Labelled(nxk.Estimate):
    """A user's subclass."""


def opened(version, name):
    return pickle.loads(STORED[version][name][0])


@pytest.fixture(scope="module")
def fresh():
    return objects()


@each_object
@pytest.mark.parametrize("version", STORED)
def test_what_was_stored_opens_whole_and_can_be_stored_again(version, name):
    if name in BEYOND_SCIPY:
        pytest.skip("this scipy does not open the operators that older ones pickled")
    thing = opened(version, name)
    for same in (thing, PublicOnly(io.BytesIO(pickle.dumps(thing))).load()):
        np.testing.assert_allclose(readings(same), STORED[version][name][1], rtol=1e-7, atol=1e-10)


@each_object
@pytest.mark.parametrize("protocol", [0, 2, pickle.HIGHEST_PROTOCOL])
def test_a_new_pickle_names_only_public_classes(fresh, name, protocol):
    for same in (
        PublicOnly(io.BytesIO(pickle.dumps(fresh[name], protocol))).load(),
        copy.deepcopy(fresh[name]),
    ):
        assert type(same) is type(fresh[name])
        assert repr(same) == repr(fresh[name])
        assert readings(same) == readings(fresh[name])


def test_an_old_pickle_opens_before_anything_is_imported():
    code = "import pickle, sys; [pickle.loads(data) for data in pickle.load(sys.stdin.buffer)]"
    pickles = [data for name, (data, _) in STORED[1].items() if name not in BEYOND_SCIPY]
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(pickles))
    assert done.returncode == 0


def test_an_old_pickle_of_a_function_opens():
    assert pickle.loads(b"cnx_kirchhoff._functions\nspectral_cdf\n.") is nxk.spectral_cdf


def test_what_an_estimator_has_prepared_is_not_stored():
    estimator = nxk.Estimator.from_graph(nx.barabasi_albert_graph(1200, 2, seed=0), rng=0)
    before = len(pickle.dumps(estimator))
    estimator.spectral_cdf(tol=0.05), estimator.random_forest(1.0), estimator.resolvent(1.0) @ np.ones(1200)
    assert abs(len(pickle.dumps(estimator)) - before) < 10


@pytest.mark.parametrize("name", ["exact", "number", "tree", "trajectory", "used", "operator"])
def test_a_version_from_the_future_is_refused(fresh, name):
    build, arguments, state = fresh[name].__reduce__()
    with pytest.raises(ValueError, match=r"version 3 .* upgrade nx_kirchhoff"):
        build(*arguments).__setstate__({**state, "version": 3})


@pytest.mark.parametrize("kind", KINDS)
def test_self_loops_are_kept(kind):
    assert opened(2, kind)._prepared.loops.tolist() == [0, 2, 0, 3]
    shown = kind not in ("laplacian", "signed")
    np.testing.assert_allclose(opened(1, kind)._prepared.loops, np.array([0, 2, 0, 3]) * shown)


def test_whether_a_seed_was_given_is_kept():
    assert opened(1, "laplacian")._state()["seeded"]
    assert not opened(2, "laplacian")._state()["seeded"]
    assert pickle.loads(pickle.dumps(nxk.Estimator.from_graph(looped(), rng=0)))._state()["seeded"]


@pytest.mark.parametrize("version", STORED)
def test_what_a_user_added_is_kept(version):
    assert opened(version, "used").note == "mine"
    assert type(pickle.loads(pickle.dumps(Labelled(1.0, 0.5)))) is Labelled
