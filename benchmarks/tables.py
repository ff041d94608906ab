"""Tables 1 and 2 of the paper, with its figures beside ours, and the default rule on its data.

    python -m benchmarks.tables [--quick]

Each cell is a mean over 50 simulated datasets, or 3 with --quick. A mean that lies more than two
of the paper's standard deviations from the paper's is printed in bold.

The tables come out only with two details that the paper omits. A group's size is
min(1 + Geometric(0.3), 8). And each feature has an independent Fréchet component, which counts as
one more of its groups. Three misprints are corrected as well:

- In the variance of κ, both cross terms have a factor 2.
- In the variance of Peng's η, r(2 ∧ ι_j) has 1 in place j and 2 elsewhere, not the reverse.
- The criteria of the simulation use the quantile q(1 - δ), not q(δ).

Our `hill` errs less at small k because it is given ranks, as the paper's text says, where the
authors' script gives it raw values. Our `damex` breaks ties by the most extreme values, so more of
its false groups are supersets.
"""

import argparse
import csv
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple
from functools import partial
from pathlib import Path

import click
import numpy as np

from stream_clef.search.finder import GroupFinder
from stream_clef.settings.search import SearchSettings
from stream_clef.simulation import asymmetric_logistic, random_groups, recovery
from stream_clef.tail.statistics import TailStatistics

SIZES = (50_000, 100_000)
SCORES = ("recovered", "subsets", "supersets", "others")
TITLES = {
    "0.001": "Table 1: δ = 0.001",
    "0.0001": "Table 2: δ = 0.0001",
    "": "Both tables: the methods that have no δ",
}


def dataset(rows: int, number: int, **model: float) -> tuple[np.ndarray, list[tuple[int, ...]]]:
    """Return a table of the paper's simulation, and its true groups."""
    rng = np.random.default_rng([rows, number])
    truth = random_groups(100, 80, rng)
    return asymmetric_logistic(rows, 100, truth, rng, **model), truth


def score(tails: TailStatistics, truth: list[tuple[int, ...]], **settings: object) -> list[int]:
    """Return the paper's four counts, and 1 if the search took its shortcut."""
    result = GroupFinder(SearchSettings(**settings)).find(tails)
    return [*astuple(recovery([group.items for group in result.groups], truth)), not result.exact]


def measure(cells: list[dict[str, str]], number: int) -> list[list[int]]:
    """Score every cell, and then the default at each size, on the datasets of one number."""
    searched, defaults = {}, []
    for rows in SIZES:
        table, truth = dataset(rows, number)
        tails = TailStatistics.from_table(table)
        defaults.append(score(tails, truth))
        for k in {cell["k"] for cell in cells if int(cell["n"]) == rows}:
            searched[str(rows), k] = TailStatistics(tails.depths, int(k), tails.features), truth
    scores = []
    for cell in cells:
        param = {"delta": cell["delta"]} if cell["delta"] else {}
        scores.append(score(*searched[cell["n"], cell["k"]], rule=cell["rule"], param=param))
    return scores + defaults


def line(cell: dict[str, str], scores: np.ndarray) -> str:
    parts = [f"`{cell['rule']}`", f"{int(cell['n']):,}", cell["k"]]
    for name, ours in zip(SCORES, scores.T, strict=False):
        mean, spread = cell[name], cell[f"{name}_sd"]
        text = f"{ours.mean():.2f} ({ours.std(ddof=1):.1f})"
        far = abs(ours.mean() - float(mean)) > 2 * float(spread)
        parts.append(f"{f'**{text}**' if far else text} / {mean} ({spread})")
    return f"| {' | '.join(parts)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    datasets = 3 if parser.parse_args().quick else 50
    with Path(__file__).with_name("paper_tables.csv").open() as file:
        cells = list(csv.DictReader(file))
    with ProcessPoolExecutor() as pool:
        results = pool.map(partial(measure, cells), range(datasets))
        with click.progressbar(results, datasets, file=sys.stderr) as progress:
            scores = np.array(list(progress))
    for delta, title in TITLES.items():
        print(f"{title}\n\n| Rule | n | k | Recovered | Subsets | Supersets | Others |")
        print("| --- " * 7 + "|")
        for index, cell in enumerate(cells):
            if cell["delta"] == delta:
                print(line(cell, scores[:, index]))
        print()
    for rows, means in zip(SIZES, scores[:, len(cells) :].mean(axis=0), strict=True):
        print(f"The default at n = {rows:,}: {means[0]:.2f} found, {means[1:4].sum():.2f} errors.")
    inexact = scores[..., -1].sum()
    print(f"Ours / the paper's. {inexact} of {scores[..., 0].size} searches took the shortcut.")


if __name__ == "__main__":
    main()
