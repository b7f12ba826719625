"""The examples of the public classes. pytest passes over a class that is named after another module."""

import doctest

import pytest

import nx_kirchhoff as nxk

CLASSES = [found for name in nxk.__all__ if isinstance(found := getattr(nxk, name), type)]
FINDER = doctest.DocTestFinder()
EXAMPLES = [test for kind in CLASSES for test in FINDER.find(kind, module=False, globs={}) if test.examples]


def test_every_public_class_has_an_example():
    assert {kind.__name__ for kind in CLASSES} <= {test.name for test in EXAMPLES}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example(example):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example).failed
