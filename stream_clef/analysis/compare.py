"""`stream_clef.compare_rules`."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from stream_clef.analysis.sheet import Sheet, counted
from stream_clef.errors import SettingsError
from stream_clef.search.catalogue import OWN_PACKAGE, installed
from stream_clef.search.finder import GroupFinder
from stream_clef.search.parameters import Method, parameters_of
from stream_clef.search.rule import Rule
from stream_clef.settings.base import Settings, setting
from stream_clef.settings.kinds import integer, number
from stream_clef.settings.search import SearchSettings
from stream_clef.simulation import asymmetric_logistic, random_groups, recovery, room_for
from stream_clef.tail.statistics import TailStatistics

_PAPERS_SHARES = 0.003, 0.005


@dataclass(frozen=True, kw_only=True)
class Trial(Settings):
    """The simulation. Its defaults are those of the paper's smaller tables."""

    rows: int = setting(50_000, integer(100), "Rows of each table.")
    features: int = setting(100, integer(2), "Columns of each table.")
    datasets: int = setting(3, integer(1), "Tables over which the counts are averaged.")
    dependence: float = setting(0.1, number(1e-6, 1), "The logistic parameter.")
    seed: int = setting(0, integer(0), "The same seed, the same tables.")


@dataclass(frozen=True)
class Score:
    """One rule at one k. The counts and the seconds are means over the datasets."""

    rule: str
    k: int
    recovered: float
    subsets: float
    supersets: float
    others: float
    seconds: float
    exact: bool


@dataclass(frozen=True, repr=False)
class Comparison:
    """The scores by k, and for each k the rule with the fewest mistakes first."""

    scores: list[Score]
    true_groups: int
    _trial: Trial
    _asked: Sequence[str]

    def mistakes(self, score: Score) -> float:
        """True groups missed, and false ones found."""
        return self.true_groups - score.recovered + score.subsets + score.supersets + score.others

    def _sheet(self) -> Sheet:
        trial = self._trial
        above = [
            f"{counted(self.true_groups, 'true group')} among {trial.features:,} features, in "
            f"{trial.rows:,} rows. Means over {counted(trial.datasets, 'dataset')}."
        ]
        rows = [
            [
                f"{it.k:,}",
                *(f"{count:.1f}" for count in (*astuple(it)[2:6], self.mistakes(it))),
                f"{it.seconds:.3f}",
                it.rule + " *" * (it.rule in self._asked) + " (shortcut)" * (not it.exact),
            ]
            for it in self.scores
        ]
        headings = ["k", "recovered", "subsets", "supersets", "others", "mistakes", "seconds"]
        below = [self._verdict(it) for it in self.scores if it.rule in self._asked]
        below.append(
            "A false group is a subset or a superset of a true one, or other. "
            "Mistakes are false groups and missed ones."
        )
        return Sheet(above, [*headings, "rule"], rows, below)

    def _verdict(self, score: Score) -> str:
        rivals = [it for it in self.scores if it.k == score.k and it is not score]
        place = 1 + sum(self.mistakes(it) < self.mistakes(score) - 1e-9 for it in rivals)
        return (
            f"* At k = {score.k:,}, {score.rule} takes place {place} of {len(rivals) + 1}, with "
            f"{self.mistakes(score):.1f} mistakes. The best of the others, {rivals[0].rule}, "
            f"makes {self.mistakes(rivals[0]):.1f}."
        )

    def __repr__(self) -> str:
        return self._sheet().text()

    def _repr_html_(self) -> str:
        return self._sheet().html()


def compare_rules(
    *rules: str | Rule | type[Rule],
    k: int | Iterable[int] | None = None,
    rows: int = 50_000,
    features: int = 100,
    datasets: int = 3,
    dependence: float = 0.1,
    seed: int = 0,
) -> Comparison:
    """Judge `rules` beside the built-in ones, on the paper's simulation.

    Every rule searches the same `datasets` tables, which have four true groups for every five
    features. `k` is one value or several: by default the paper's, 0.3% and 0.5% of the rows.
    The nearer `dependence` is to 0, the more a group's members move as one.
    """
    trial = Trial(rows=rows, features=features, datasets=datasets, dependence=dependence, seed=seed)
    ks = (
        list(k)
        if isinstance(k, Iterable) and not isinstance(k, str)
        else [k]
        if k is not None
        else []
    )
    return compare([SearchSettings(rule=rule) for rule in rules], ks, trial)


def compare(
    rules: Sequence[SearchSettings],
    ks: Sequence[object],
    trial: Trial,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """`progress` is given the searches done, and their total."""
    levels = _levels(ks, trial.rows)
    finders, asked = _entrants(rules)
    count = room_for(trial.features)
    totals = {(k, name): np.zeros(6) for k in levels for name in finders}
    for dataset in range(trial.datasets):
        rng = np.random.default_rng([trial.seed, dataset])
        truth = random_groups(trial.features, count, rng)
        try:
            table = asymmetric_logistic(
                trial.rows, trial.features, truth, rng, dependence=trial.dependence
            )
        except MemoryError:
            raise SettingsError("The simulated table does not fit in memory.") from None
        ranked = TailStatistics.from_table(table)
        if dataset == 0:  # So that no rule is charged for imports and compiling.
            corner = table[:, [*truth[0][:3], *truth[-1][:1]]]
            for finder in finders.values():
                finder.find(TailStatistics.from_table(corner, levels[0]))
        for done, ((k, name), total) in enumerate(totals.items(), dataset * len(totals) + 1):
            # Start afresh, so that no rule profits from counts that another has cached.
            tails = TailStatistics(ranked.depths, k, ranked.features)
            start = time.process_time()
            result = finders[name].find(tails)
            seconds = time.process_time() - start
            counts = astuple(recovery((group.items for group in result.groups), truth))
            total += [*counts, seconds, not result.exact]
            if progress:
                progress(done, trial.datasets * len(totals))
    scores = []
    for (k, name), total in totals.items():
        found, subsets, supersets, others, seconds, inexact = (total / trial.datasets).tolist()
        scores.append(Score(name, k, found, subsets, supersets, others, seconds, not inexact))
    comparison = Comparison(scores, count, trial, asked)
    scores.sort(key=lambda score: (score.k, round(comparison.mistakes(score), 6)))
    return comparison


def _levels(ks: Sequence[object], rows: int) -> list[int]:
    declaration = SearchSettings.declarations()["k"]
    given = ks or [max(10, round(share * rows)) for share in _PAPERS_SHARES]
    levels = sorted({declaration.read(k, "k") for k in given})
    if levels[-1] >= rows:
        raise SettingsError(f"k must be below the {rows} rows, not {levels[-1]}.")
    return levels


def _entrants(rules: Sequence[SearchSettings]) -> tuple[dict[str, GroupFinder], list[str]]:
    """Return every rule by a name of its own, and the names of those that were asked for."""
    built_in = [name for name, it in installed().rules.items() if it.package == OWN_PACKAGE]
    finders = {name: GroupFinder(SearchSettings(rule=name)) for name in built_in}
    asked = []
    for finder in map(GroupFinder, rules):
        name = label = _label(finder.method)
        twins = 1
        while name in finders and finders[name].method != finder.method:
            twins += 1
            name = f"{label} #{twins}"
        finders[name] = finder
        asked.append(name)
    return finders, asked


def _label(rule: Method) -> str:
    declared = rule.parameters()
    changed = [f"{k}={v}" for k, v in parameters_of(rule).items() if v != declared[k].default]
    return f"{rule.name}({', '.join(changed)})" if changed else rule.name
