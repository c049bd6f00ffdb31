"""Describe the public signatures and flags. `python tests/released/record.py` prints them."""

import importlib
import inspect
import json
import pkgutil
import re

import typer

import pvdecomp
from pvdecomp.cli import app


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # a built-in's
        return []
    described = [
        f"{one.name} {one.kind.name} {'-' if one.default is one.empty else repr(one.default)}"
        for one in found
    ]
    return [re.sub(" at 0x[0-9a-fA-F]+", "", text) for text in described]


def signatures():
    """Map each public path, and each member that pvdecomp gives a class, to its parameters."""
    packages = [one.name for one in pkgutil.iter_modules(pvdecomp.__path__) if one.name[0] != "_"]
    packages = [one for one in packages if one not in ("placement", "plant", "reading")]
    papers = [f"papers.{name}" for name in ("liang", "qu", "yan", "zeng")]
    found = {}
    for path in ["pvdecomp", *(f"pvdecomp.{name}" for name in [*packages, *papers])]:
        module = importlib.import_module(path)
        own = [name for name in ("MODELS", "PAPER", "make_model") if hasattr(module, name)]
        for name in getattr(module, "__all__", own):
            thing = getattr(module, name)
            routine = inspect.isclass(thing) or inspect.isfunction(thing)
            found[f"{path}:{name}"] = parameters(thing) if routine else []
            for parent in thing.__mro__ if inspect.isclass(thing) and path != "pvdecomp" else ():
                for member in vars(parent) if parent.__module__.startswith("pvdecomp") else ():
                    if member[0] != "_" and not member.startswith("set_"):
                        value = getattr(thing, member)
                        routine = inspect.isfunction(value) or inspect.ismethod(value)
                        found[f"{path}:{name}.{member}"] = parameters(value) if routine else []
    return found


def flags():
    """Map each command's flags and arguments to their defaults."""
    return {
        name: {
            flag: str(getattr(one.default, "value", one.default))
            for one in command.params
            for flag in [*one.opts, *one.secondary_opts]
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


if __name__ == "__main__":
    lines = [
        f"{json.dumps(key)}: {json.dumps(value)}"
        for key, value in (signatures() | {"flags": flags()}).items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
