"""A comparison's summary as a LaTeX table."""

import unicodedata

import numpy as np
import pandas as pd

_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's end it would start an optional argument
    "*": "{*}",
}
_TITLES = {"causal": "Causal", "published": "Published (looks ahead)"}


def latex_table(
    summary: pd.DataFrame, models: list[str], caption: str | None, label: str | None
) -> str:
    """Return a floating table. ``caption`` and ``label`` are LaTeX, and are not escaped."""
    columns = list(summary.index.droplevel("model").unique())
    protocols = pd.Series([protocol for protocol, _ in columns]).value_counts(sort=False)
    decimals = int(np.clip(3 - np.floor(np.log10(summary["rmse"].max() or 1)), 0, 8))

    def cell(row: pd.Series, protocol: str) -> str:
        text = f"{row['rmse']:.{decimals}f}"
        text = rf"\mathbf{{{text}}}" if np.isnan(row["pvalue"]) else text
        text += "" if np.isnan(row["rmse_std"]) else rf" \pm {row['rmse_std']:.{decimals}f}"
        marks = "" if np.isnan(row["pvalue"]) or row["significant"] else r"\dagger"
        marks += r"\ddagger" if row["looks_ahead"] and protocol == "causal" else ""
        return f"${text}^{{{marks}}}$" if marks else f"${text}$"

    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    if caption is None:
        caption = "RMSE"
        caption += r", mean $\pm$ standard deviation over seeds" * int(
            summary["rmse_std"].notna().any()
        )
        caption += r". Bold: the best. $\dagger$: not significantly different from the best."
        if "causal" in protocols and summary.loc["causal", "looks_ahead"].any():
            caption += r" $\ddagger$: looks ahead."
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption}}}",
        *([] if label is None else [rf"\label{{{label}}}"]),
        rf"\begin{{tabular}}{{l{'r' * len(columns)}}}",
        r"\hline",
        line(
            ["", *(rf"\multicolumn{{{n}}}{{c}}{{{_TITLES[one]}}}" for one, n in protocols.items())]
        ),
        line(["Model", *(f"Lead {lead}" for _, lead in columns)]),
        r"\hline",
        *(
            line([_escape(name), *(cell(summary.loc[(*key, name)], key[0]) for key in columns)])
            for name in models
        ),
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _escape(text: str) -> str:
    def one(character: str) -> str:
        if "α" <= character <= "ω" and character not in "ος":  # LaTeX has these in mathematics only
            name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
            return f"$\\{name}$"
        return _ESCAPES.get(character, character)

    return "".join(map(one, text))
