"""A shown table as text to paste into a spreadsheet or a paper."""

import re

import pandas as pd

from surfimp.report.answer.shown_tables import ShownTable

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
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


def csv_text(table: ShownTable) -> str:
    """The table's numbers as CSV. A name that a spreadsheet would run as a formula gets an apostrophe."""
    numbers = table.numbers.copy()
    is_text = [not pd.api.types.is_numeric_dtype(dtype) for dtype in numbers.dtypes]
    for column in numbers.columns[is_text]:
        numbers[column] = numbers[column].str.replace(r"^(?=[=+\-@\t\r])", "'", regex=True)
    return numbers.to_csv(index=False, lineterminator="\n", float_format="%.10g")


def latex_text(table: ShownTable, simulated: bool) -> str:
    """The table as LaTeX that needs no package. Each row's spreads go on a line of their own."""

    def line(texts: list[str]) -> str:
        return " & ".join(map(_escaped, texts)) + r" \\"

    body = []
    for row in table.rows:
        body.append(line([cell.text for cell in row]))
        if any(cell.spread for cell in row):
            body.append(line([f"({cell.spread})" if cell.spread else "" for cell in row]))
    simulated_note = " Simulated data." if simulated else ""
    return "\n".join(
        [
            r"\begin{table}",
            rf"\caption{{{_escaped(table.caption)}.{simulated_note}}}",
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
    return _SPECIAL.sub(lambda match: _LATEX[match[0]], text)
