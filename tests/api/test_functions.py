"""Each function of a graph, and each method of an operator, agrees with the estimator's method."""

import inspect
import re
import subprocess
import sys
from unittest import mock

import networkx as nx
import pytest

import nx_kirchhoff as nxk
from nx_kirchhoff._api.graph_function import GraphOptions

METHODS = [name for name, _ in inspect.getmembers(nxk.Estimator, inspect.isfunction) if name[0] != "_"]
each_method = pytest.mark.parametrize("name", METHODS)


def parameters(function):
    return list(inspect.signature(function).parameters.values())


GRAPH, *OPTIONS = parameters(nxk.Estimator.from_graph)


@each_method
def test_parameters_and_defaults_are_those_of_the_method_and_of_from_graph(name):
    function, method = getattr(nxk, name), getattr(nxk.Estimator, name)
    assert parameters(function) == [GRAPH, *parameters(method)[1:], *OPTIONS]
    assert inspect.signature(function).return_annotation == inspect.signature(method).return_annotation


def test_type_checkers_see_the_keywords_of_from_graph():
    seen = {name: kind.__forward_arg__ for name, kind in GraphOptions.__annotations__.items()}
    assert seen == {option.name: option.annotation for option in OPTIONS}


@each_method
def test_every_argument_is_passed_on(name):
    method = getattr(nxk.Estimator, name)
    own = {parameter.name: object() for parameter in parameters(method)[1:]}
    options = {option.name: object() for option in OPTIONS}
    with mock.patch.object(nxk.Estimator, "from_graph") as from_graph:
        result = getattr(nxk, name)(G="graph", **own, **options)
    from_graph.assert_called_once_with("graph", **options)
    called = getattr(from_graph.return_value, name)
    assert result is called.return_value
    passed = inspect.signature(method).bind(None, *called.call_args.args, **called.call_args.kwargs)
    assert passed.arguments == {"self": None, **own}


@each_method
def test_the_help_is_complete(name):
    text, of_method = getattr(nxk, name).__doc__, inspect.getdoc(getattr(nxk.Estimator, name))
    section = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    listed = ", ".join(re.findall(r"^\w[\w, ]*?(?= :|$)", section, re.MULTILINE)).split(", ")
    assert listed == [parameter.name for parameter in parameters(getattr(nxk, name))]
    assert of_method[of_method.index("Returns\n") : of_method.index("Examples\n")] in text
    assert f"nxk.{name}(" in text.partition("Examples\n")[2]


@each_method
def test_an_unknown_keyword_names_the_function(name):
    with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword argument 'seed'$"):
        getattr(nxk, name)(nx.path_graph(3), seed=0)


@pytest.mark.parametrize("name", [name for name in METHODS if hasattr(nxk.SpectralOperator, name)])
def test_an_operator_shows_the_signature_and_help_of_the_estimator(name):
    own, method = getattr(nxk.SpectralOperator, name), getattr(nxk.Estimator, name)
    assert (inspect.signature(own), own.__doc__) == (inspect.signature(method), method.__doc__)


def test_functions_work_without_docstrings():
    code = "import nx_kirchhoff as nxk; nxk.logdet"
    assert subprocess.run([sys.executable, "-B", "-OO", "-c", code]).returncode == 0
