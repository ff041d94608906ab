"""The paper's estimators of tail dependence. docs/method.md lists them.

Each function takes `(tails, groups)`, where all groups have one size, and returns a number for each
group. It takes the table as it is, so drop incomplete rows first.

A variance is that of √k·(estimate - truth), so the standard error is √(variance / k). The variances
assume independent rows and no ties, and those of η hold at η = 1. They can be NaN where there are
no joint extremes, and negative near ρ = 1. At k = 1,000 a test finds each within 15% of the
variance of simulated estimates.

>>> import numpy as np
>>> rng = np.random.default_rng(0)
>>> table = rng.pareto(1, (10_000, 3)) + rng.pareto(1, (10_000, 1)) * [1, 1, 0]
>>> tails = TailStatistics.from_table(table, k=200)
>>> rho(tails, [[0, 1], [0, 2]]).round(1)
array([0.5, 0. ])
"""

from stream_clef.tail.chance import chance_of_overlap
from stream_clef.tail.coefficients import (
    extremal_coefficient,
    extremal_coefficient_variance,
    joint_tail,
    kappa,
    kappa_variance,
    rho,
    rho_variance,
    stable_tail,
)
from stream_clef.tail.eta import (
    eta_hill,
    eta_hill_variance,
    eta_peng,
    eta_peng_variance,
    together_at_a_ceiling,
)
from stream_clef.tail.statistics import TailStatistics

__all__ = [
    "TailStatistics",
    "chance_of_overlap",
    "eta_hill",
    "eta_hill_variance",
    "eta_peng",
    "eta_peng_variance",
    "extremal_coefficient",
    "extremal_coefficient_variance",
    "joint_tail",
    "kappa",
    "kappa_variance",
    "rho",
    "rho_variance",
    "stable_tail",
    "together_at_a_ceiling",
]
