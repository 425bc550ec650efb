"""A table for `\\input` in a LaTeX document. It has the report's headers and rounding."""

import pandas as pd

from macrozoo.support.display import cells

_ROWS_ON_A_PAGE = 40
_ESCAPES = str.maketrans(
    {
        **{char: f"\\{char}" for char in "&%$#_{}"},
        **{char: f"{{{char}}}" for char in "[*"},  # a line break would take them as its arguments
        **dict.fromkeys("\r\n", " "),
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def latex_table(table: pd.DataFrame) -> str:
    """A tabular, or a longtable if it would run off the page. The first line names its packages."""
    header, rows, numeric = cells(table)
    long = len(rows) > _ROWS_ON_A_PAGE
    kind = "longtable" if long else "tabular"
    lines = [
        f"% Needs \\usepackage{{booktabs{',longtable' * long}}}",
        f"\\begin{{{kind}}}{{{''.join('r' if number else 'l' for number in numeric)}}}",
        r"\toprule",
        _line(header, [False] * len(header)),
        r"\midrule" + r" \endhead" * long,
        *(_line(row, numeric) for row in rows),
        r"\bottomrule",
        f"\\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


def _line(texts: list[str], numeric: list[bool]) -> str:
    parts = (
        f"$-${text[1:]}" if number and text.startswith("-") else text.translate(_ESCAPES)
        for text, number in zip(texts, numeric, strict=True)
    )
    return " & ".join(parts) + r" \\"
