"""What `find_groups` returns."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

from stream_clef.analysis import digest
from stream_clef.analysis.groups import Family, NamedGroup, families_of, named
from stream_clef.analysis.notes import notes
from stream_clef.analysis.persistence import Persistence, around
from stream_clef.analysis.sheet import Sheet, counted
from stream_clef.errors import InputError, SettingsError, suggestion
from stream_clef.search.finder import GroupFinder
from stream_clef.search.parameters import parameters_of
from stream_clef.search.rule import Rule
from stream_clef.settings.search import SearchSettings
from stream_clef.simulation import Recovery, recovery
from stream_clef.tail.arrays import Floats
from stream_clef.tail.ranks import SIDES
from stream_clef.tail.scopes import FEWEST_ROWS, Scopes
from stream_clef.tail.statistics import TailStatistics

_MOST_IN_A_NOTEBOOK = 200


class FoundGroups:
    """The groups of one table, as `find_groups` returns them.

    Attributes
    ----------
    groups
        Largest first. Each has `features`, `tails`, `joint_exceedances`, `estimate`,
        `standard_error` and `p_value`.
    exact
        False if the search outgrew its budget, so that groups may be missing.
    notes
        Sentences on the gaps and ceilings that the search met.
    rule, k, rows, features, tested
        What was searched, and how many candidates were tested.
    """

    def __init__(
        self, names: Sequence[Hashable], values: Floats, settings: SearchSettings, source: str
    ) -> None:
        """Search. `source` names the table in errors."""
        if len(values) < FEWEST_ROWS or len(names) < 2:
            raise InputError(
                f"Finding groups takes at least {FEWEST_ROWS} rows of 2 numeric features; "
                f"{source} has {len(values)} of {len(names)}."
            )
        self._finder, self._with_tails = GroupFinder(settings), settings.tails == "both"
        self.statistics = TailStatistics.from_table(values, settings.k, settings.tails)
        self.features = tuple(names)
        self.items = tuple((name, side) for name in names for side in SIDES[settings.tails])
        self.rule, self.k, self.rows = self._finder.method, self.statistics.k, len(values)
        result = self._finder.find(self.statistics)
        self.groups: list[NamedGroup] = [named(group, self.items) for group in result.groups]
        self.exact, self.tested = result.exact, result.tested
        self.notes = list(notes(Scopes(self.statistics), self.items, isinstance(self.rule, Rule)))

    @cached_property
    def families(self) -> tuple[Family, ...]:
        """The groups, sorted into families that differ by a few members, the largest first."""
        return families_of(self.groups)

    def persistence(self, ks: Iterable[int] | None = None) -> Persistence:
        """Search again at each of `ks`: by default, from an eighth of `k` to four times it."""
        tails, groups, inexact = self.statistics, {}, []
        for k in self._checked(around(self.k, self.rows) if ks is None else ks):
            result = self._finder.find(TailStatistics(tails.depths, k, tails.features))
            groups[k] = [named(group, self.items) for group in result.groups]
            inexact += [] if result.exact else [k]
        return Persistence(groups, tuple(inexact), self._with_tails)

    def _checked(self, ks: Iterable[int]) -> list[int]:
        declaration = SearchSettings.declarations()["k"]
        given = ks if isinstance(ks, Iterable) and not isinstance(ks, str) else [ks]
        checked = sorted({declaration.read(k, "Each k") for k in given if k is not None})
        if len(checked) < 2 or checked[-1] >= self.rows:
            raise SettingsError(f"Give at least two values of k, below the {self.rows} rows.")
        return checked

    def recovery(self, truth: Iterable[Iterable[Hashable]]) -> Recovery:
        """Compare the groups with the true ones, each a list of features, whatever their tails."""
        numbers = {name: number for number, name in enumerate(self.features)}
        try:
            true = [[numbers[name] for name in group] for group in truth]
        except KeyError as error:
            hint = suggestion(str(error.args[0]), map(str, numbers))
            raise InputError(f"The table has no feature {error.args[0]!r}.{hint}") from None
        return recovery(([numbers[name] for name in it.features] for it in self.groups), true)

    def to_dict(self) -> dict[str, Any]:
        """Return what `fit --json` prints."""
        places = {group: place for place, group in enumerate(self.groups)}
        return {
            "rule": self.rule.name,
            "parameters": parameters_of(self.rule),
            "k": self.k,
            "rows": self.rows,
            "tested": self.tested,
            "exact": self.exact,
            "groups": [
                asdict(group) | {"features": list(group.features), "tails": list(group.tails)}
                for group in self.groups
            ],
            "families": [[places[group] for group in family.groups] for family in self.families],
            "notes": self.notes,
        }

    def _headline(self, budget: str) -> list[str]:
        found = counted(len(self.groups), "group") if self.groups else "No groups"
        lines = [
            f"{found} in {self.rows:,} rows (rule {self.rule.name}, k = {self.k:,}, "
            f"{self.tested:,} candidates tested)."
        ]
        if not self.exact:
            lines.append(
                "The search outgrew its budget and finished greedily, so some groups may be "
                f"missing. A larger {budget} searches further."
            )
        return lines + self.notes

    def text(self, everything: bool = False) -> str:
        """Return what `fit` prints: a digest if there are many similar groups, or `everything`."""
        return self._sheet(everything, "--budget", "--all").text()

    def _sheet(self, everything: bool, budget: str, listing: str) -> Sheet:
        """`budget` and `listing` say, in the reader's words, where to ask for more."""
        if everything or not digest.helps(self.families):
            return digest.listing(self._headline(budget), self.groups, self._with_tails)
        hint = f"{listing} lists every group, with its evidence."
        return digest.digest(self._headline(budget), self.families, self._with_tails, hint)

    def __repr__(self) -> str:
        return self._sheet(False, "budget", "`.groups`").text()

    def _repr_html_(self) -> str:
        headline, shown = self._headline("budget"), self.groups[:_MOST_IN_A_NOTEBOOK]
        cut = [f"The {len(shown)} largest. `.groups` has all."] * (len(shown) < len(self.groups))
        if not digest.helps(self.families):
            alone = [Family((group,)) for group in self.groups]
            sheet = digest.listing(headline, shown, self._with_tails, cut)
            return sheet.html(digest.picture(alone))
        lead = digest.digest(headline, self.families, self._with_tails)
        rest = digest.listing([], shown, self._with_tails, cut).html()
        return (
            f"{lead.html(digest.picture(self.families))}"
            f"<details><summary>Every group, with its evidence</summary>{rest}</details>"
        )
