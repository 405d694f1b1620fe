"""The share of each category."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pdsyssamp.core.columns import first_rows, key_codes
from pdsyssamp.core.errors import first_few, show
from pdsyssamp.core.segments import Array
from pdsyssamp.estimation.doubts import Doubt, is_few_and_heavy
from pdsyssamp.estimation.estimator import Estimator
from pdsyssamp.estimation.request import Request
from pdsyssamp.estimation.statistics.base import Lines, Statistic
from pdsyssamp.estimation.statistics.mean import mean_figures
from pdsyssamp.estimation.variable import Variable
from pdsyssamp.variance.categories import shares


def _categories(variable: Variable) -> tuple[list[Hashable], Array]:
    """A column's categories, unobserved ones too, and the category of each usable row."""
    column, source = variable.column, variable.usable.source
    used = column if source is None else column.iloc[source]
    if isinstance(used.dtype, pd.CategoricalDtype):
        return list(used.dtype.categories), used.cat.codes.to_numpy()
    codes, count = key_codes(used, sort=True)
    found = used.iloc[first_rows(codes, count)].tolist()
    if found and all(isinstance(value, bool | np.bool_) for value in found):
        return [False, True], codes + found[0]
    return found, codes


def _remark_on_spelling(variable: Variable, categories: list[Hashable]) -> None:
    texts = pd.Series([each for each in categories if isinstance(each, str)], dtype=object)
    plain = texts.map(lambda text: " ".join(text.casefold().split()))
    alike = plain.duplicated(keep=False) | (plain == "")
    if alike.any():
        name = show(variable.column.name)
        variable.remark(
            "spelling",
            f"Column {name} has categories that are blank, or differ only by case or spaces: "
            f"{first_few(texts[plain[alike].sort_values(kind='stable').index])}. Each is counted "
            "on its own. To unite them, and make blanks missing, use "
            ".str.split().str.join(' ').str.lower().replace('', None).",
        )


def _lines(variable: Variable, estimator: Estimator, request: Request) -> Lines:
    categories, codes = _categories(variable)
    _remark_on_spelling(variable, categories)
    layout = variable.layout
    if len(categories) > 2 and (both := shares(layout, codes, len(categories), estimator.formula)):
        scored, found = both
        figures = estimator.figures(scored, found, estimator.share_ends(scored.estimate, found))
        few = is_few_and_heavy(layout, layout.kish) & (not estimator.formula.is_auto)
        yield categories, figures.doubting(Doubt.FEW_HEAVY, few)
        return
    is_share = np.ones(len(variable.layout.domains), dtype=bool)
    for code, category in enumerate(categories or [np.nan]):
        yield [category], mean_figures(estimator, (codes == code).astype(float), is_share)


PROPORTION = Statistic(_lines, detail="category", numeric=False)
