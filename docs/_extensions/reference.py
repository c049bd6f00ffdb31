"""A Sphinx extension that makes a page for each public name and command, and links to them."""

import importlib
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

from docutils import nodes
from sphinx import addnodes

import pvdecomp
from pvdecomp.cli import app as commands

DOCS = Path(__file__).parents[1]
API = (DOCS / "api.md").read_text("utf-8")
CONSTANTS = dict(re.findall(r"^\| `\w+` \| `([A-Z_]+)` \| (.+) \|$", API, re.MULTILINE))
PACKAGES = ["pvdecomp", *sorted({f"pvdecomp.{p}" for p in re.findall(r"^\| `(\w+)`", API, re.M)})]


def find_homes():
    """Return each public name's package, preferring the shortest import path."""
    homes = {}
    for package in PACKAGES:
        for name in importlib.import_module(package).__all__:
            homes.setdefault(name, package)
    return homes


HOMES = find_homes()


def title(text, mark="="):
    """Return a heading in reStructuredText."""
    return f"{text}\n{mark * len(text)}\n\n"


def describe(name):
    """Return the directive that documents a name."""
    path, thing = f"{HOMES[name]}.{name}", getattr(importlib.import_module(HOMES[name]), name)
    if inspect.ismodule(thing):
        models = f"``MODELS`` is ``{thing.MODELS}``."
        return f".. automodule:: {path}\n   :members: make_model\n\n{models}\n"
    if inspect.isclass(thing):
        return f".. autoclass:: {path}\n   :members:\n   :inherited-members:\n"
    if callable(thing):
        return f".. autofunction:: {path}\n"
    value = f"Its keys are ``{list(thing)}``" if isinstance(thing, dict) else f"It is ``{thing!r}``"
    return f".. py:data:: {path}\n\n   {CONSTANTS[name]}. {value}.\n"


def list_package(package):
    """Return a package's section of the index, with the first line of each docstring."""
    names = sorted((name for name in HOMES if HOMES[name] == package), key=str.lower)
    documented = "".join(f"   ~{package}.{name}\n" for name in names if name not in CONSTANTS)
    constants = "".join(
        f":data:`~{package}.{name}`: {CONSTANTS[name]}.\n\n" for name in names if name in CONSTANTS
    )
    pages = "".join(f"   {package}.{name}\n" for name in names)
    summary = f".. autosummary::\n   :nosignatures:\n\n{documented}\n{constants}"
    return f"{title(package, '-')}{summary}.. toctree::\n   :hidden:\n\n{pages}\n"


def help_of(command):
    """Return a command's section, with what ``--help`` prints."""
    environment = os.environ | {"COLUMNS": "100", "TYPER_USE_RICH": "0", "PYTHONUTF8": "1"}
    line = [sys.executable, "-m", "pvdecomp", command, "--help"]
    text = subprocess.check_output(line, env=environment, encoding="utf-8")
    shown = "".join(f"   {row.rstrip()}\n" for row in text.splitlines())
    return f"{title(f'pvdecomp {command}', '-')}.. code-block:: text\n\n{shown}\n"


def write_pages(app):
    """Write the reference's sources, leaving alone those that have not changed."""
    names = [command.callback.__name__ for command in commands.registered_commands]
    pages = {f"{HOMES[name]}.{name}": title(name) + describe(name) for name in HOMES}
    pages["index"] = title("API reference") + "".join(map(list_package, PACKAGES))
    pages["commands"] = title("Commands") + "".join(map(help_of, names))
    folder = DOCS / "reference"
    folder.mkdir(exist_ok=True)
    for path in folder.glob("*.rst"):
        if path.stem not in pages:
            path.unlink()
    for name, text in pages.items():
        path = folder / f"{name}.rst"
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")


def skip_foreign(app, what, name, member, skip, options):
    """Leave out the methods that come from scikit-learn or Python."""
    function = inspect.unwrap(getattr(member, "fget", member))
    home = getattr(function, "__module__", None) or ""
    return skip or not home.startswith(pvdecomp.__name__)


def link_names(app, doctree):
    """Turn a public name in backticks into a link to its page."""
    for node in list(doctree.findall(nodes.literal)):
        name = node.astext().rpartition(".")[2]
        if name in HOMES and not isinstance(node.parent, addnodes.pending_xref | nodes.title):
            target = {"refdomain": "py", "reftype": "obj", "reftarget": f"{HOMES[name]}.{name}"}
            node.replace_self(addnodes.pending_xref("", node.deepcopy(), **target))


def setup(app):
    """Connect the extension."""
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-skip-member", skip_foreign)
    app.connect("doctree-read", link_names)
    return {"parallel_read_safe": True}
