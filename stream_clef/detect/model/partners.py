"""What a feature's partners predict. Two features are partners if they share a group."""

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect import tuning
from stream_clef.detect.packing import Singles
from stream_clef.records import Floats

Partners = NDArray[np.uint32]


def regress(
    levels: Singles, present: NDArray[np.bool_], related: NDArray[np.bool_]
) -> tuple[Partners, Singles, Floats, Floats]:
    """Return each feature's partners and their weights, padded with zeros.

    `levels` is features by records, and is zero where `present` is false. The weights are those
    of a ridge regression, stretched to undo its shrinkage: a surge of the whole group must leave
    no residual, however large it is. Copies of one signal share a vote, and are not partners: they
    would vouch for each other whatever they did. So it also returns how many copies each feature
    has, and how many near copies, itself included.
    """
    covariance = _covariance(levels, present)
    closeness = np.where(related, np.abs(covariance), 0)
    variances = np.diagonal(covariance)
    copies = covariance**2 > tuning.COPY**2 * np.outer(variances, variances)
    np.fill_diagonal(copies, True)
    near = (covariance**2 > tuning.NEAR_COPY**2 * np.outer(variances, variances)).sum(axis=1)
    closeness[copies] = 0
    width = min(tuning.MOST_PARTNERS, int(np.count_nonzero(closeness, axis=1).max(initial=0)))
    partners = np.argsort(-closeness, axis=1, kind="stable")[:, :width]
    real = np.take_along_axis(closeness, partners, axis=1) > 0

    among = covariance[partners[:, :, None], partners[:, None, :]]
    among *= real[:, :, None] & real[:, None, :]
    target = np.take_along_axis(covariance, partners, axis=1) * real
    weights = np.linalg.solve(among + tuning.RIDGE * np.eye(width), target[:, :, None])[:, :, 0]
    explained = np.einsum("ja,jab,jb->j", weights, among, weights)
    weights *= (np.vecdot(weights, target) / np.maximum(explained, 1e-12))[:, None]
    return partners.astype(np.uint32), weights.astype(np.float32), copies.sum(axis=1), near


def predict(levels: Singles, partners: Partners, weights: Singles) -> Singles:
    matrix = np.zeros((len(levels), len(levels)), np.float32)
    np.put_along_axis(matrix, partners, weights, axis=1)
    return matrix @ levels


def _covariance(levels: Singles, present: NDArray[np.bool_]) -> NDArray[np.float64]:
    products = (levels @ levels.T).astype(np.float64)
    if len(present) == 1:  # The same records for every feature.
        return products / max(int(present.sum()), 1)
    # Each pair over the records that have both. That need not give a covariance matrix, so the
    # directions with a negative variance are dropped.
    both = present.astype(np.float32)
    variances, directions = np.linalg.eigh(products / np.maximum(both @ both.T, 1))
    nearest: NDArray[np.float64] = directions * np.maximum(variances, 0) @ directions.T
    return np.where(products == 0, 0, nearest)
