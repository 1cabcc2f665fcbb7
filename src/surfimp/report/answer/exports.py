"""A shown table as text to paste into a spreadsheet or a paper."""

import re

import pandas as pd

from surfimp.report.answer.shown_tables import Table

_LATEX = {
    **{own: "\\" + own for own in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "*": "{*}",
    "|δ|": r"$|\delta|$",
    "|": r"\textbar{}",
    "ε̃": r"$\tilde\varepsilon$",
    "σ̃": r"$\tilde\sigma$",
    "v/c": "$v/c$",
    "δ": r"$\delta$",
    "ε": r"$\varepsilon$",
    "µ": r"$\mu$",
    "°": r"$^\circ$",
    "±": r"$\pm$",
    "∞": r"$\infty$",
    "³": "$^3$",
    "−": "$-$",
    "—": "---",
    "\n": " ",
}
_SPECIAL = re.compile("|".join(map(re.escape, sorted(_LATEX, key=len, reverse=True))))


def csv_text(table: Table) -> str:
    """A spreadsheet would run a name that starts as a formula does, so such a name gets an apostrophe."""
    numbers = table.numbers.copy()
    for name in numbers.columns[[not pd.api.types.is_numeric_dtype(own) for own in numbers.dtypes]]:
        numbers[name] = numbers[name].str.replace(r"^(?=[=+\-@\t\r])", "'", regex=True)
    return numbers.to_csv(index=False, lineterminator="\n", float_format="%.10g")


def latex_text(table: Table, simulated: bool) -> str:
    """It needs no package. Each row's spreads go on a line of their own."""

    def line(texts: list[str]) -> str:
        return " & ".join(map(_escaped, texts)) + r" \\"

    body = []
    for row in table.rows:
        body.append(line([cell.text for cell in row]))
        if any(cell.spread for cell in row):
            body.append(line([f"({cell.spread})" * bool(cell.spread) for cell in row]))
    return "\n".join(
        [
            r"\begin{table}",
            rf"\caption{{{_escaped(table.caption)}.{' Simulated data.' * simulated}}}",
            r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
            rf"\begin{{tabular}}{{l{'c' * (len(table.header) - 1)}}}",
            r"\hline",
            line(table.header),
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}",
            r"\end{table}",
            "",
        ]
    )


def _escaped(text: str) -> str:
    return _SPECIAL.sub(lambda found: _LATEX[found[0]], text)
