"""The settings of a comparison's models, laid out part by part."""

import ast
from typing import Any, NamedTuple

import pandas as pd

from pvdecomp._utils.latex import escape
from pvdecomp.evaluation import Comparison


class Part(NamedTuple):
    """One estimator within a model."""

    place: str  # the settings that lead to it, such as "estimator.decomposer", or "" for the whole
    kind: str  # its class
    settings: dict[str, str]  # as Python, with an estimator among them by its class alone

    @property
    def heading(self) -> str:
        """Its place, if it has one, and its class."""
        return f"{self.place} = {self.kind}" if self.place else self.kind

    @property
    def arguments(self) -> str:
        """Its settings on one line."""
        return ", ".join(f"{name}={value}" for name, value in self.settings.items())


def parts_by_model(result: Comparison) -> dict[str, list[Part]]:
    """Return each model's estimators, the outermost first."""
    assert result.setup is not None
    return {name: split_into_parts(code) for name, code in result.setup.models["settings"].items()}


def split_into_parts(code: str) -> list[Part]:
    """Take apart a model that is written as Python. It is only read, and never run."""
    try:
        tree = ast.parse(code, mode="eval")
    except SyntaxError:  # it holds a text such as "<lambda>"
        return [Part("", code, {})]
    finder = _PartFinder()
    finder.visit(tree)
    return finder.parts or [Part("", code, {})]


class _PartFinder(ast.NodeTransformer):
    """Collects the estimators in an expression, and leaves only the class of each in its place."""

    def __init__(self) -> None:
        self.parts: list[Part] = []
        self.path: list[str] = []

    def visit_Call(self, node: ast.Call) -> Any:
        """Collect a call, if it has only named arguments as an estimator does."""
        if node.args or not node.keywords:
            return node
        self.parts.append(part := Part(".".join(self.path), ast.unparse(node.func), {}))
        for keyword in node.keywords:
            self.path.append(str(keyword.arg))
            part.settings[str(keyword.arg)] = ast.unparse(self.visit(keyword.value))
            self.path.pop()
        return node.func


def settings_remark(result: Comparison) -> str:
    """Return what the comparison itself put in place of some settings."""
    assert result.setup is not None
    seeded = "Every" if result.forecasts["seed"].nunique() > 1 else "Where it is None,"
    remark = f"{seeded} random_state was replaced by the run's seed."
    if result.setup.forecasters:
        remark += " The comparison set each forecaster's horizon, gap and confidence_levels."
    return remark


def settings_frame(models: dict[str, list[Part]]) -> pd.DataFrame:
    """Return a row for each setting of each part of each model."""
    rows = [
        (name, part.place, part.kind, setting, value)
        for name, parts in models.items()
        for part in parts
        for setting, value in (part.settings or {"": ""}).items()
    ]
    return pd.DataFrame(rows, columns=["model", "part", "class", "setting", "value"])


def settings_latex(models: dict[str, list[Part]], remark: str) -> str:
    """Return the settings as paragraphs, which unlike a table can run over several pages."""
    lines = [r"\subsection*{The models' settings}", escape(remark), r"{\small\raggedright"]
    for name, parts in models.items():
        lines.append(rf"\par\medskip\textbf{{{escape(name)}}}\par\nopagebreak")
        for part in parts:
            arguments = part.arguments and f": {escape(part.arguments)}"
            lines.append(rf"\hangindent2em\textit{{{escape(part.heading)}}}{arguments}\par")
    return "\n".join([*lines, "}", ""])
