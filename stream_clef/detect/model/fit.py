"""All that a refit learns from the window."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect import tuning
from stream_clef.detect.layouts import FIT, Rows
from stream_clef.detect.model.groups import Groups, membership
from stream_clef.detect.model.partners import Partners, predict, regress
from stream_clef.detect.model.scale import fit_scale
from stream_clef.detect.model.tails import limits
from stream_clef.detect.model.tolerance import Occasions, fit_tolerance
from stream_clef.detect.packing import Singles
from stream_clef.records import Floats, Integers
from stream_clef.settings.model import ModelSettings


@dataclass(frozen=True, eq=False)
class Model:
    """Arrays have one element or row for each lane."""

    names: tuple[str, ...]
    groups: Groups
    fits: Rows
    partners: Partners
    weights: Singles

    @cached_property
    def members(self) -> NDArray[np.uint64]:
        """For each item, the set of its groups as bits."""
        return membership(self.groups, self.names)

    def widened(self, names: tuple[str, ...], fits: Rows) -> "Model":
        """Add lanes, which have no partners."""
        more = (0, len(names)), (0, 0)
        tables = np.pad(self.partners, more), np.pad(self.weights, more)
        return Model(self.names + names, self.groups, np.concatenate([self.fits, fits]), *tables)


def blank_model(names: tuple[str, ...] = (), groups: Groups = ()) -> Model:
    none = np.zeros((len(names), 0))
    return Model(names, groups, np.zeros(len(names), FIT), none.astype(np.uint32), none.astype("f"))


def constant_fits(
    names: Sequence[str], ready: NDArray[np.bool_], settings: ModelSettings, slight: Sequence[float]
) -> Rows:
    """Return what holds for lanes that have never moved. Only the `ready` ones are watched.

    `slight` stands in for a `min_change` that is not set.
    """
    fits, treatments = np.zeros(len(names), FIT), [settings.treatment(name) for name in names]
    fits["upper"] = ready & np.array([each.tail != "lower" for each in treatments], bool)
    fits["lower"] = ready & np.array([each.tail != "upper" for each in treatments], bool)
    stated = np.array([each.min_change for each in treatments])
    fits["high"] = fits["low"] = fits["min_change"] = np.where(stated > 0, stated, slight)
    fits["stated"], fits["vote"] = stated > 0, 1
    return fits


def fit_limits(fits: Rows, tails: Singles, shares: Floats, k: int, steps: Floats) -> None:
    """Set where each tail begins. A lane with values in only a share of the records has fewer."""
    bounds, excesses = limits(tails, (k * shares).astype(np.int64), steps)
    fits["high"], fits["low"] = np.maximum(bounds.T, fits["min_change"])
    fits["high_excess"], fits["low_excess"] = excesses.T
    fits["largest"] = tails[:, :, 0].max(axis=1)


class Sample(NamedTuple):
    """The window as a refit sees it. Each array has a row or an element for each lane."""

    table: Singles
    """The deviations. Fitting uses them up."""
    since: Integers
    """The first record that resembles the present."""
    outer: Floats
    """The size beyond which a deviation is wild."""
    steps: Floats


def fit_model(
    names: tuple[str, ...],
    groups: Groups,
    fits: Rows,
    sample: Sample,
    calm: NDArray[np.bool_],
    days: float,
    neighbourhoods: Sequence[Integers],
) -> Model:
    """Fit each neighbourhood by itself. This completes `fits`."""
    members = membership(groups, names)
    members = members[0::2] | members[1::2]
    if len(neighbourhoods) == 1:
        return Model(names, groups, fits, *_fit(_share_a_group(members), fits, sample, calm, days))
    shape = len(names), tuning.MOST_PARTNERS
    partners, slopes = np.zeros(shape, np.uint32), np.zeros(shape, np.float32)
    for lanes in neighbourhoods:
        own, part = fits[lanes], Sample._make(each[lanes] for each in sample)
        found, weights = _fit(_share_a_group(members[lanes]), own, part, calm, days)
        fits[lanes], width = own, found.shape[1]
        partners[lanes, :width], slopes[lanes, :width] = lanes[found], weights
    return Model(names, groups, fits, partners, slopes)


def _share_a_group(members: NDArray[np.uint64]) -> NDArray[np.bool_]:
    """Return a table of lanes by lanes, given each one's groups as bits."""
    table = np.unpackbits(members.view(np.uint8), axis=1)
    in_group = table[:, table.any(axis=0)].astype(np.float32)
    return in_group @ in_group.T > 0


def _fit(
    related: NDArray[np.bool_], fits: Rows, sample: Sample, calm: NDArray[np.bool_], days: float
) -> tuple[Partners, Singles]:
    """Learn what predicts each lane, and how well.

    A fault must not become normal by happening, so noise is measured on the `calm` records alone.
    But a group whose first surges raised incidents must still be learned. So those records count
    toward habits, and with a low weight in the regression.
    """
    table, since, outer, steps = sample
    occasions, weights = Occasions(calm, days), calm.astype(np.float32)
    constant = occasions.habit(table, tuning.CONSTANT_OCCASIONS) <= steps / 4
    for lane in np.flatnonzero(since > 0).tolist():
        table[lane, : since[lane]] = np.nan
    fit_scale(table, weights, outer, steps, fits)
    table[constant] *= 0
    grain = tuning.GRAIN * steps * fits["gain"] / np.where(fits["spread"] > 0, fits["spread"], 1)
    fits["spread"][constant | ((fits["upper"] | fits["lower"]) == 0)] = 0

    present = table == table
    if present.all():
        present = present[:1]
    filled = table if len(present) == 1 else np.where(present, table, np.float32(0))
    weighted = filled * np.where(calm, 1, tuning.IN_INCIDENT**0.5).astype(np.float32)
    partners, slopes, copies, near = regress(weighted, present, related)
    fits["vote"] = 1 / copies
    del weighted
    predicted = predict(filled, partners, slopes)
    roughness = fit_tolerance(table, predicted, weights, occasions, grain, fits)
    share = copies / np.maximum(near, copies)
    fits["own"], fits["beyond"] = fits["own"] * share, fits["beyond"] * np.sqrt(share)
    _allow_for_wandering(fits, partners, slopes, looks=len(calm) * roughness)
    for side in "high", "low":
        fits[side] = np.maximum(fits[side], tuning.LEAST_EXTREME * fits["spread"])
    return partners, slopes


def _allow_for_wandering(fits: Rows, partners: Partners, slopes: Singles, looks: Floats) -> None:
    """Widen the spread of a smooth lane, of whose range a short window has seen only a part.

    Its jumps are known well all the same, so they keep their unit.
    """
    wider = np.sqrt(1 + tuning.WANDER / np.maximum(looks, 2))
    for field in "spread", "high", "low", "high_excess", "low_excess":
        fits[field] *= np.where(fits["spread"] > 0, wider, 1)
    fits["jump"] /= wider
    slopes *= wider[partners] / wider[:, None]
