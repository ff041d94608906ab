"""Hosts with the textures of real ones: their faults are caught, and little else is raised."""

import pytest

from tests.support import more_textures, textures  # noqa: F401  (They fill CASES.)
from tests.support.texture import CASES

NOISY = {
    "database_compacts_when_it_needs_to": 4,
    "crawler_sleeps_between_its_rounds": 6,
    "each_release_needs_a_little_more_or_less": 4,
    "a_newsletter_goes_out_on_some_days": 6,
    "logs_are_rotated_by_size": 6,
    "an_internal_tool_is_seldom_used": 10,
    "training_runs_start_and_finish": 6,
}
"""These raise more than they should, up to so many. docs/benchmarks.md counts them as failed."""

MISSED = {"a_weekend_brings_a_scraper"}
"""docs/score.md lists these under what it misses."""


@pytest.mark.parametrize("seed", [0, 1000, 2000])
@pytest.mark.parametrize("name", CASES)
def test_a_host(name, seed):
    missed, too_many = CASES[name](seed).judge()
    assert bool(missed) == (name in MISSED), missed
    assert len(too_many) <= NOISY.get(name, 0), "\n".join(too_many)
