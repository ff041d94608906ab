"""The check that authors of rules call from their own tests."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from stream_clef.errors import RuleError
from stream_clef.search.catalogue import unlisted
from stream_clef.search.referee import Referee
from stream_clef.search.rule import Decision, Rule
from stream_clef.tail.arrays import Floats, Groups
from stream_clef.tail.scopes import Scopes
from stream_clef.tail.statistics import TailStatistics

_ROWS, _K = 2_000, 60
_ORDER = np.array([3, 5, 0, 4, 2, 1])


def check_rule(rule: Rule | type[Rule]) -> None:
    """Raise RuleError, saying what is wrong and on which data, unless `rule` keeps the contract.

    Give a class to check its defaults, or an instance to check other parameters. The rule must

    - answer in the right shape on ties, constants, gaps, ceilings, copies and a tiny table;
    - give p-values between 0 and 1, and no negative standard error;
    - give the same answer when asked again, for a group alone, for its members in another order,
      with the columns in another order, and from `judge_one` as from `judge`;
    - accept a pair that is nearly always extreme together, and refuse one that never is, also
      where both are missing in 90% of the rows.
    """
    unlisted(rule)
    instance = rule if isinstance(rule, Rule) else rule()
    for name, table, k in _tables():
        for size in (2, 3, 4):
            groups = np.array(list(combinations(range(len(_ORDER)), size)))
            _check_answers(instance, table, k, groups, f"On {name}, rule {instance.name!r}")
    _check_sense(instance)


def _tables() -> Iterator[tuple[str, Floats, int]]:
    """Yield tables of six columns, the first three of which are extreme together."""
    rng = np.random.default_rng(0)
    table = rng.pareto(1, (_ROWS, 6)) + rng.pareto(1, (_ROWS, 1)) * [2, 2, 2, 0, 0, 0]
    yield "heavy-tailed data", table, _K
    yield "tied values", np.floor(np.log1p(table)), _K
    yield "constant columns", table * [1, 1, 0, 0, 1, 1], _K
    yield "identical columns", table[:, [0, 0, 0, 0, 1, 4]], _K
    gaps = rng.random(table.shape) < [0, 0.1, 0.5, 0, 0.99, 1]
    yield "missing values", np.where(gaps, np.nan, table), _K
    yield (
        "columns that are missing together",
        np.where(gaps[:, [2]] * [1, 1, 0, 1, 1, 0], np.nan, table),
        _K,
    )
    yield (
        "a ceiling",
        np.minimum(table, np.quantile(table, [0.95, 0.96, 1, 0.95, 0.5, 1], axis=0).diagonal()),
        _K,
    )
    yield "a table of 10 rows", table[:10], 3


def _one_by_one(rule: Rule) -> Rule:
    class OneByOne(Rule):
        def judge_one(self, tails: TailStatistics, group: tuple[int, ...]) -> Decision:
            return rule.judge_one(tails, group)

    return OneByOne()


def _check_answers(rule: Rule, table: Floats, k: int, groups: Groups, label: str) -> None:
    def ask(tails: TailStatistics, groups: Groups, rule: Rule = rule) -> Floats:
        return np.column_stack(Referee(rule, Scopes(tails), label).judge(groups))

    tails = TailStatistics.from_table(table, k)
    answers = ask(tails, groups)
    _, _, error, p_value = answers.T
    if (error < 0).any():
        raise RuleError(f"{label} gave a negative standard error.")
    if ((p_value < 0) | (p_value > 1)).any():
        raise RuleError(f"{label} gave a p-value outside 0 to 1.")

    shuffled = TailStatistics.from_table(table[:, _ORDER], k)
    others = {
        "when asked again": ask(tails, groups),
        "for a group alone": np.vstack([ask(tails, group[None]) for group in groups]),
        "with the members in another order": ask(tails, groups[:, ::-1]),
        "with the columns in another order": ask(shuffled, np.argsort(_ORDER)[groups]),
    }
    if type(rule).judge is not Rule.judge and type(rule).judge_one is not Rule.judge_one:
        others["from judge_one"] = ask(tails, groups, _one_by_one(rule))
    for how, other in others.items():
        # A standard error is a square root, which turns rounding near 0 into about 1e-8.
        same = np.isclose(answers, other, atol=1e-6, equal_nan=True).all(axis=1)
        if not same.all():
            at = same.argmin()
            raise RuleError(
                f"{label} gave another answer {how}. For the group {groups[at].tolist()}, "
                f"accept, estimate, standard error and p-value were {answers[at].tolist()}, "
                f"then {other[at].tolist()}."
            )


def _check_sense(rule: Rule) -> None:
    rng = np.random.default_rng(0)
    cause = rng.gumbel(size=_ROWS)
    table = np.column_stack([cause, cause + 0.2 * rng.gumbel(size=_ROWS), -cause])
    # Once the gaps are dropped, the rule sees the same rows and the same k as in `table`.
    gaps = np.full((10 * _ROWS, 3), np.nan)
    gaps[::10] = table
    for where, values, k in (
        ("", table, _K),
        (" in the rows that have both", gaps, 10 * _K),
    ):
        label = f"Rule {rule.name!r}"
        referee = Referee(rule, Scopes(TailStatistics.from_table(values, k)), label)
        (together, apart), _ = referee.judge(np.array([[0, 1], [0, 2]]))
        if not together:
            raise RuleError(
                f"{label} refused a pair that is nearly always extreme together{where}."
            )
        if apart:
            raise RuleError(f"{label} accepted a pair that is never extreme together{where}.")
