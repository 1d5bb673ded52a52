"""Scores as people read them, in a terminal or a report."""

import numpy as np
import pandas as pd

from pyaod.validation._scores import ENVELOPES

_HEADINGS = {
    "r": "R",
    "median_bias": "median bias",
    "rmse": "RMSE",
    **{f"within_{name}": f"% in {name.upper()}" for name in ENVELOPES},
    **{f"coverage_{percent}": f"% in {percent} % interval" for percent in (50, 68, 90, 95)},
}


def score_cells(scores: pd.DataFrame, name_one_product: bool = True) -> pd.DataFrame:
    """The groups, n, and each score with its error, as text under plain headings."""
    cells = scores.loc[:, :"n"].map(lambda cell: "unknown" if pd.isna(cell) else str(cell))
    if not name_one_product and "product" in cells and cells["product"].nunique() == 1:
        cells = cells.drop(columns="product")
    for name, heading in _HEADINGS.items():
        if name in scores:
            scale, digits = (100, 1) if heading.startswith("%") else (1, 3)
            pairs = scores[[name, f"{name}_se"]].to_numpy() * scale
            cells[heading] = [_with_error(value, error, digits) for value, error in pairs]
    return cells


def _with_error(value: float, error: float, digits: int) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:z.{digits}f}" + ("" if np.isnan(error) else f" ± {error:.{digits}f}")


def as_text(cells: pd.DataFrame, on_its_side: bool = False) -> str:
    """Aligned columns. Names cannot send codes to the terminal."""
    cells = cells.map(lambda text: "".join(letter if letter.isprintable() else " " for letter in text))
    lines = [list(cells), *cells.to_numpy().tolist()]
    if on_its_side:
        lines = [list(line) for line in zip(*lines, strict=True)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
