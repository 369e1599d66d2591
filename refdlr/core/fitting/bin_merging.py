"""Merging bins that are correlated in sequence into independent blocks."""

import numpy as np

from refdlr.core.protocols import Array

#: The correlation is measured on the sums over this many stretches of the samples, and on at most
#: this many columns.
_SEGMENT_COUNT, _MAX_COLUMNS = 16, 8
#: The score, −2 ln(likelihood ratio), that starts the merging, and the one that continues it.
_START_SCORE, _CONTINUE_SCORE = 14, 7
#: Merging stops at this many blocks. With this many left, it adds one step as a margin.
_MIN_BLOCKS, _MIN_BLOCKS_WITH_MARGIN = 4, 16


def find_block_edges(scatter: Array) -> Array:
    """Return the edges of independent blocks of bins, for deviations [sample, column, bin]."""
    sample_count, column_count, bin_count = scatter.shape
    starts = np.unique(np.arange(_SEGMENT_COUNT) * sample_count // _SEGMENT_COUNT)
    subset = scatter[:, :: (column_count - 1) // _MAX_COLUMNS + 1]
    series = np.add.reduceat(subset, starts).reshape(-1, bin_count)
    series = series / (abs(series).max() or 1.0)

    def split_bins(count: int) -> Array:
        return np.asarray(np.arange(count + 1) * bin_count // count)

    count, threshold = bin_count, _START_SCORE
    while count >= 2 * _MIN_BLOCKS:
        if _score_correlation(merge_bins(series, split_bins(count))) < threshold:
            break
        count, threshold = count // 2, _CONTINUE_SCORE
    # A correlation that is too weak to detect would still leave the error bars too small.
    if 2 * _MIN_BLOCKS_WITH_MARGIN <= count < bin_count:
        count //= 2
    return split_bins(count)


def merge_bins(scatter: Array, edges: Array) -> Array:
    """Return the deviations of the blocks from those of the bins, which are on the last axis."""
    block_count, bin_count = len(edges) - 1, scatter.shape[-1]
    if block_count == bin_count:
        return scatter
    correction = np.sqrt((1 - 1 / bin_count) / (1 - 1 / block_count))
    return np.asarray(np.add.reduceat(scatter, edges[:-1], axis=-1) * correction)


def expand_blocks(scatter: Array, edges: Array) -> Array:
    """Spread each block over its bins, so that fits which merge differently share their draws."""
    lengths = np.diff(edges)
    return np.repeat(scatter / np.sqrt(lengths), lengths, axis=-1)


def _score_correlation(series: Array) -> float:
    """Return the score of a positive correlation of neighbours, against independence."""
    count, squares = series.shape[1], (abs(series) ** 2).sum(axis=0)
    # Subtracting the mean leaves independent bins with the correlation −1/count.
    covariance = np.vdot(series[:, :-1], series[:, 1:]).real + squares.sum() / count
    # Its variance follows from the products of all pairs of different bins.
    variance = ((abs(series @ series.conj().T) ** 2).sum() - (squares**2).sum()) / count
    return float(max(covariance, 0) ** 2 / variance) if variance > 0 else 0.0
