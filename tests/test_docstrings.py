"""Every public name has an example, and it gives what it says."""

import doctest
import inspect
from functools import cached_property

import jax
import pytest

import jaxcoint


def public(name, value):
    """(name, docstring, whether it must have an example) for a name and all within it."""
    yield name, value.__doc__, not inspect.ismodule(value)
    if inspect.ismodule(value):
        for part in value.__all__:
            yield from public(f"{name}.{part}", getattr(value, part))
    elif inspect.isclass(value) and not issubclass(value, tuple):
        for part, member in vars(value).items():
            called = inspect.isroutine(member) and not isinstance(member, cached_property)
            if part[0] != "_" and (called or isinstance(member, property | cached_property)):
                yield f"{name}.{part}", member.__doc__, called


NAMES = list(public("jaxcoint", jaxcoint))


def test_every_public_name_is_documented_with_an_example():
    assert [name for name, text, _ in NAMES if not text] == []
    assert [name for name, text, needed in NAMES if needed and ">>>" not in text] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, text, _ in NAMES if ">>>" in (text or "")])
def test_the_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = next(text for own, text, _ in NAMES if own == name)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    jax.config.update("jax_enable_x64", ".kernels." in name)
    try:
        assert runner.run(example).failed == 0
    finally:
        jax.config.update("jax_enable_x64", False)
