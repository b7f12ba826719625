"""The examples of the public names. pytest passes over them, as they are named after the top package."""

import doctest
import inspect

import pytest

import nx_kirchhoff as nxk

PUBLIC = {name: getattr(nxk, name) for name in nxk.__all__}


def documented():
    """Yields each public name, and each member that the library gives to a public class."""
    for name, thing in PUBLIC.items():
        yield name, thing
        for base in thing.__mro__ if inspect.isclass(thing) else ():
            if base.__module__.startswith("nx_kirchhoff"):
                yield from ((f"{base.__name__}.{own}", member) for own, member in vars(base).items())


# A docstring that several members share is run once.
EXAMPLES = {text: name for name, thing in documented() if ">>>" in (text := thing.__doc__ or "")}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example(name):
    assert PUBLIC[name].__doc__ in EXAMPLES


@pytest.mark.parametrize("text", EXAMPLES, ids=EXAMPLES.get)
def test_example(text):
    example = doctest.DocTestParser().get_doctest(text, {}, EXAMPLES[text], None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example).failed
