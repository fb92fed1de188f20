"""Analysis of variance of main effects, each adjusted for the others (type II)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

# A sum of squares this far below that of the values themselves is rounding error.
_ROUNDING = 1e-24


@dataclass(frozen=True)
class Term:
    sum_of_squares: float
    df: int
    # None for the residual, and where there is nothing to test.
    f: float | None = None
    p_value: float | None = None


def anova(values: np.ndarray, factors: Mapping[str, np.ndarray]) -> tuple[dict[str, Term], Term]:
    """Each factor's term, and the residual. A factor gives each value's level.

    With no interaction in the model, types II and III are the same. A factor that has one level,
    or that the others determine, has no degree of freedom.
    """
    columns = {name: levels[:, None] == np.unique(levels) for name, levels in factors.items()}
    error, rank = _fit(values, columns.values())
    residual = Term(error, values.size - rank)
    can_test = residual.df > 0 and error > _ROUNDING * (values @ values)
    terms = {}
    for name in factors:
        without, lower_rank = _fit(values, (own for each, own in columns.items() if each != name))
        df = rank - lower_rank
        explained = max(without - error, 0.0) if df else 0.0
        if df and can_test:
            f = (explained / df) / (error / residual.df)
            terms[name] = Term(explained, df, f, float(special.fdtrc(df, residual.df, f)))
        else:
            terms[name] = Term(explained, df)
    return terms, residual


def _fit(values: np.ndarray, columns: Iterable[np.ndarray]) -> tuple[float, int]:
    """The residual sum of squares, and the rank of the design."""
    design = np.column_stack([np.ones(values.size), *columns])
    coefficients, _, rank, _ = np.linalg.lstsq(design, values, rcond=1e-10)
    return float(np.sum((values - design @ coefficients) ** 2)), int(rank)
