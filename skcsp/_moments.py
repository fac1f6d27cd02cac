"""Second moments of trials, in one pass.

A complex trial Z is handled as the real rows ``[Re Z; Im Z]``. Their Gram matrix
holds both the covariance and the pseudo-covariance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from ._blocks import TrialData, cut_blocks, share_blocks, take_block
from ._faults import require_power
from ._fourier import hilbert_transform

# Subtracting the mean from the Gram matrix, not from the samples, saves a pass but
# cancels digits. It is used while power is at most this many times the variance.
HARMLESS_OFFSET = 16


@dataclass
class Moments:
    """Weighted sums over groups of trials; a group may be a single trial."""

    gram: np.ndarray  # (n_groups, n_rows, n_rows)
    rounding: np.ndarray  # (n_groups, n_rows), a bound on variance due to the dtype
    fourth: np.ndarray  # (n_groups,), mean of |x|⁴ over time; 0 if not asked for
    n_samples: np.ndarray  # (n_groups,)
    weight: np.ndarray  # (n_groups,)

    def __len__(self) -> int:
        return len(self.gram)

    def __getitem__(self, groups: slice | np.ndarray) -> "Moments":
        return Moments(*(field[groups] for field in vars(self).values()))

    def __setitem__(self, groups: slice, other: "Moments") -> None:
        for name, field in vars(self).items():
            field[groups] = getattr(other, name)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(*map(add, vars(self).values(), vars(other).values()))

    def pool(self, membership: np.ndarray) -> "Moments":
        """Sum into new groups, by weights of shape (n_new_groups, n_groups)."""
        return Moments(
            *(
                (membership @ field.reshape(len(field), -1)).reshape(
                    len(membership), *field.shape[1:]
                )
                for field in vars(self).values()
            )
        )

    def normalise(self, trace: np.ndarray) -> None:
        """Divide each trial's moments by its trace, in place."""
        self.gram *= (1 / trace)[:, np.newaxis, np.newaxis]
        self.rounding /= trace[:, np.newaxis]
        self.fourth = self.fourth / trace / trace


# Takes a block and the index of its first trial.
Measure = Callable[[np.ndarray, int], Moments]


def real_rows(block: np.ndarray, as_complex: bool) -> np.ndarray:
    """Return contiguous doubles: the block, or ``[Re; Im]`` of its complex form."""
    if not as_complex:
        return np.ascontiguousarray(block, dtype=np.float64)
    n_trials, n_channels, n_times = block.shape
    rows = np.empty((n_trials, 2 * n_channels, n_times))
    real, imag = rows[:, :n_channels], rows[:, n_channels:]
    real[:] = block.real
    if block.dtype.kind == "c":
        imag[:] = block.imag
    else:  # less its first sample, a constant channel transforms to exactly zero
        hilbert_transform(np.subtract(real, real[..., :1], out=imag), out=imag)
    return rows


@np.errstate(invalid="ignore", over="ignore")
def measure_trials(
    block: np.ndarray,
    first: int,
    *,
    as_complex: bool,
    norm_trace: bool,
    with_fourth: bool = False,
) -> Moments:
    """Return the moments of each trial in a block, about the trial's own mean."""
    n_trials, n_channels, n_times = block.shape
    n_rows = n_channels * (2 if as_complex else 1)
    gram, sums = np.empty((n_trials, n_rows, n_rows)), np.empty((n_trials, n_rows))
    ones, fourth = np.ones(n_times), np.zeros(n_trials)
    # Only these loops touch the samples. The rest runs once for many small parts.
    parts = cut_blocks(0, n_trials, 8 * n_rows * n_times)
    for part in parts:
        rows = real_rows(block[part], as_complex)
        np.matmul(rows.reshape(-1, n_times), ones, out=sums[part].reshape(-1))
        np.matmul(rows, rows.swapaxes(1, 2), out=gram[part])
    gram *= 1 / n_times
    mean, power = sums / n_times, gram.diagonal(0, 1, 2).copy()
    gram -= mean[:, :, np.newaxis] * mean[:, np.newaxis]

    cancelled = power > HARMLESS_OFFSET * gram.diagonal(0, 1, 2)
    for part in parts if with_fourth or cancelled.any() else []:
        rows = real_rows(block[part], as_complex)
        rows = rows - rows[..., :1]  # makes a constant channel exactly zero
        rows -= rows.mean(axis=2, keepdims=True)
        gram[part] = rows @ rows.swapaxes(1, 2) / n_times
        if with_fourth:
            fourth[part] = (np.einsum("nct,nct->nt", rows, rows) ** 2).mean(axis=1)
    trace = gram.trace(0, 1, 2)
    require_power(trace, block, first)

    if block.dtype.kind in "fc":
        rounding = power * max(float(np.finfo(block.dtype).eps), 2e-16) ** 2
    else:
        rounding = np.full_like(power, 0.5)  # truncation to whole numbers gives 1/3
    if as_complex and block.dtype.kind != "c":
        rounding[:, n_rows // 2 :] = rounding[:, : n_rows // 2]
    moments = Moments(
        gram, rounding, fourth, np.full(n_trials, float(n_times)), np.ones(n_trials)
    )
    if norm_trace:
        moments.normalise(trace)
    return moments


def trial_moments(X: TrialData, measure: Measure, n_rows: int) -> Moments:
    """Return the moments of every trial."""
    shapes = [(n_rows, n_rows), (n_rows,), (), (), ()]
    moments = Moments(*(np.empty((len(X), *shape)) for shape in shapes))

    def fill(blocks: Sequence[slice]) -> None:
        for rows in blocks:
            moments[rows] = measure(take_block(X, rows), rows.start)

    share_blocks(fill, X, 8 * n_rows**2)
    return moments


def pooled_moments(
    X: TrialData, measure: Measure, n_rows: int, membership: np.ndarray
) -> Moments:
    """Return sums over groups of trials, holding one block per thread in memory."""

    def work(blocks: Sequence[slice]) -> Moments:
        return reduce(
            add,
            (
                measure(take_block(X, rows), rows.start).pool(membership[:, rows])
                for rows in blocks
            ),
        )

    return reduce(add, share_blocks(work, X, 8 * n_rows**2))


def complex_moments(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariance and pseudo-covariance held in Gram matrices."""
    n = gram.shape[-1] // 2
    rr, ri = gram[..., :n, :n], gram[..., :n, n:]
    ir, ii = gram[..., n:, :n], gram[..., n:, n:]
    return rr + ii + 1j * (ir - ri), rr - ii + 1j * (ir + ri)


def real_gram(covariance: np.ndarray, pseudo: np.ndarray | float) -> np.ndarray:
    """Invert :func:`complex_moments`."""
    total, difference = (covariance + pseudo) / 2, (covariance - pseudo) / 2
    return np.block([[total.real, -difference.imag], [total.imag, difference.real]])
