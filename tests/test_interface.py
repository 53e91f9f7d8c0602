"""The public names, signatures and flags are those of interface.txt.

Programs are written against these, so a line may be added or extended and never taken away.
After adding one, rewrite the file with ``python -m tests.test_interface``.
"""

import dataclasses
import inspect
from pathlib import Path

import typer

import jaxcoint
from jaxcoint._cli.main import app

PINNED = Path(__file__).with_name("interface.txt")


def signature(function):
    whole = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in whole.parameters.values()]
    return str(whole.replace(parameters=bare, return_annotation=whole.empty))


def describe(name, value):
    if inspect.ismodule(value):
        for part in value.__all__:
            yield from describe(f"{name}.{part}", getattr(value, part))
    elif not inspect.isclass(value):
        yield name + signature(value)
    elif hasattr(value, "_fields") and name != "jaxcoint.kernels.static.Moments":  # it is opaque
        yield f"{name}: {', '.join(value._fields)}"
    else:
        yield f"{name}: {value.__base__.__name__}"
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        members = (
            () if issubclass(value, tuple) else {field.name for field in fields} | set(vars(value))
        )
        for member in sorted(members):
            if not member.startswith("_"):
                own = getattr(value, member, None)
                yield f"{name}.{member}" + (signature(own) if callable(own) else "")


def interface():
    yield from describe("jaxcoint", jaxcoint)
    root = typer.main.get_command(app)
    for name, command in {"": root, **dict(sorted(root.commands.items()))}.items():
        for flag in sorted(flag for option in command.params for flag in option.opts):
            yield " ".join(filter(None, ["jaxcoint", name, flag]))


def test_the_interface_is_as_pinned():
    assert list(interface()) == PINNED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n", encoding="utf-8")
