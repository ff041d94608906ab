"""`stream_clef.find_groups`."""

from collections.abc import Mapping
from typing import Any

from stream_clef.analysis import table
from stream_clef.analysis.found import FoundGroups
from stream_clef.errors import InputError
from stream_clef.search.rule import Rule
from stream_clef.settings.search import SearchSettings

_DEFAULTS = SearchSettings()
_MOST_FEATURES = 10_000


def find_groups(
    x: Any,
    rule: str | Rule | type[Rule] = _DEFAULTS.rule_name,
    k: int | None = None,
    tails: str = _DEFAULTS.tails,
    *,
    param: Mapping[str, object] | None = None,
    budget: int | None = None,
) -> FoundGroups:
    """Find the groups of features that are extreme together. Only ranks count.

    Parameters
    ----------
    x
        An array of rows by features, a data frame, a dictionary of columns or a list of records.
        NaN, None, `pandas.NA` and infinities are missing values. Columns of text or times are left
        out with a warning.
    rule
        The name of an installed stopping rule, or a `Rule`, which need not be installed.
    k
        How many values of a feature count as extreme. By default 2% of the rows.
    tails
        Which extremes count: `upper`, `lower` or `both`.
    param
        Parameters of the rule.
    budget
        Candidates tested before the search takes its shortcut. By default 50,000.

    Examples
    --------
    >>> import numpy as np
    >>> load, noise, errors = np.random.default_rng(0).pareto(1, (3, 5000))
    >>> found = find_groups({"cpu": load + noise, "load": load, "errors": errors}, tails="upper")
    >>> [group.features for group in found.groups], found.exact
    ([('cpu', 'load')], True)
    """
    settings = SearchSettings(rule=rule, k=k, tails=tails, param=param or {}, budget=budget)
    names, values = table.read(x)
    if len(names) > _MOST_FEATURES:
        raise InputError(
            f"The table has {len(names):,} features, and at most {_MOST_FEATURES:,} can be "
            "searched. Transpose it if its rows are the features."
        )
    return FoundGroups(names, values, settings, "the table")
