"""Second moments of trials, in one pass.

A complex trial Z is handled as the real rows ``[Re Z; Im Z]``. Their Gram matrix
holds both the covariance and the pseudo-covariance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from .._storage.migrations import upgrade_state
from .inputs import is_complex
from .subspace import matrix_rounding, precision_of
from .threads import TrialData, cut_blocks, share_blocks, take_block
from .validation import require_finite, require_power

# Subtracting the mean from the Gram matrix, not from the samples, saves a pass but
# cancels digits. It is used while power is at most this many times the variance,
# which costs 4 of the 53 bits.
HARMLESS_OFFSET = 16
# A matrix may miss being a covariance by this share of an entry's greatest possible
# size. It is a generous round number: the check is for input of the wrong kind.
_MATRIX_TOLERANCE = 1e-3


@dataclass
class Moments:
    """Weighted sums over groups of trials; a group may be a single trial."""

    gram: np.ndarray  # (n_groups, n_rows, n_rows)
    rounding: np.ndarray  # (n_groups, n_rows), a bound on variance due to the dtype
    fourth: np.ndarray  # (n_groups,), mean of |x|⁴ over time; 0 if not asked for
    n_samples: np.ndarray  # (n_groups,)
    weight: np.ndarray  # (n_groups,)
    pseudo_power: np.ndarray  # (n_groups,), |P|² / tr C; 0 for real trials
    n_trials: np.ndarray  # (n_groups,), the weight, but at least 1 for each trial

    @classmethod
    def of_trials(
        cls,
        gram: np.ndarray,
        rounding: np.ndarray,
        fourth: np.ndarray,
        n_times: int,
        *,
        as_complex: bool,
        norm_trace: bool,
    ) -> "Moments":
        """Take over the moments of single trials; ``n_times`` is 0 if unknown."""
        ones, trace = np.ones(len(gram)), gram.trace(0, 1, 2)
        if norm_trace:
            gram *= (1 / trace)[:, np.newaxis, np.newaxis]
            rounding, fourth = rounding / trace[:, np.newaxis], fourth / trace / trace
            trace = ones
        power = _pseudo_norm(gram) / trace if as_complex else 0 * ones
        return cls(gram, rounding, fourth, n_times * ones, ones, power, ones.copy())

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgrade_state(Moments, state))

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
        pooled = Moments(
            *(
                (membership @ field.reshape(len(field), -1)).reshape(
                    len(membership), *field.shape[1:]
                )
                for field in vars(self).values()
            )
        )
        pooled.n_trials = np.maximum(membership, membership > 0) @ self.n_trials
        return pooled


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
    gram, mean = np.empty((n_trials, n_rows, n_rows)), np.empty((n_trials, n_rows))
    fourth, analytic = np.zeros(n_trials), as_complex and block.dtype.kind != "c"
    # Only these loops touch the samples. The rest runs once for many small parts.
    parts = cut_blocks(0, n_trials, 8 * n_rows * n_times)
    if analytic and not with_fourth:
        for part in parts:
            mean[part] = _analytic_gram(block[part], gram[part])
    elif with_fourth or not _gram_less_mean(block, parts, gram, mean):
        for part in parts:
            rows = real_rows(block[part], as_complex)
            start = rows[..., :1]
            rows = rows - start  # makes a constant channel exactly zero
            rest = rows.mean(axis=2, keepdims=True)
            rows -= rest
            mean[part] = (start + rest)[..., 0]
            gram[part] = rows @ rows.swapaxes(1, 2) / n_times
            if with_fourth:
                fourth[part] = (np.einsum("nct,nct->nt", rows, rows) ** 2).mean(axis=1)
    variance = gram.diagonal(0, 1, 2)
    require_power(variance.sum(axis=1), block, first)

    if block.dtype.kind in "fc":
        precision = max(precision_of(block.dtype), 2e-16)  # we compute in doubles
        rounding = (variance + mean**2) * precision**2
    else:
        rounding = np.full_like(mean, 0.5)  # truncation to whole numbers gives 1/3
    if analytic:
        rounding[:, n_channels:] = rounding[:, :n_channels]
    return Moments.of_trials(
        gram, rounding, fourth, n_times, as_complex=as_complex, norm_trace=norm_trace
    )


def _gram_less_mean(
    block: np.ndarray, parts: list[slice], gram: np.ndarray, mean: np.ndarray
) -> bool:
    """Fill in ``gram`` and ``mean`` without centring, unless offsets are too large."""
    n_times, as_complex = block.shape[2], gram.shape[1] > block.shape[1]
    average = np.full(n_times, 1 / n_times)
    for part in parts:
        rows = real_rows(block[part], as_complex)
        np.matmul(rows.reshape(-1, n_times), average, out=mean[part].reshape(-1))
        if part.start == 0:  # as a rule, the first trial shows it
            power = np.vecdot(rows[0], rows[0]) / n_times
            if (power > HARMLESS_OFFSET * (power - mean[0] ** 2)).any():
                return False
        np.matmul(rows, rows.swapaxes(1, 2), out=gram[part])
    gram *= 1 / n_times
    limit = gram.diagonal(0, 1, 2) / HARMLESS_OFFSET
    gram -= np.einsum("ni,nj->nij", mean, mean)
    return not (limit > gram.diagonal(0, 1, 2)).any()


def _analytic_gram(block: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """Fill in the Gram matrices of real trials' analytic signals, and return the means.

    They follow from half the spectrum, with no inverse transform.
    """
    _, n, n_times = block.shape
    # Less its first sample, a constant channel transforms to exactly zero.
    spectrum = np.fft.rfft(np.subtract(block, block[..., :1], dtype=float, order="C"))
    positive = spectrum[..., 1 : (n_times + 1) // 2]
    rows = np.concatenate([positive.real, positive.imag], axis=1)
    products = rows @ rows.swapaxes(1, 2)
    products *= 2 / n_times**2
    np.add(products[:, :n, :n], products[:, n:, n:], out=gram[:, :n, :n])
    np.subtract(products[:, n:, :n], products[:, :n, n:], out=gram[:, n:, :n])
    gram[:, n:, n:], gram[:, :n, n:] = gram[:, :n, :n], -gram[:, n:, :n]
    if n_times % 2 == 0:  # the Nyquist bin has no Hilbert transform
        nyquist = spectrum[..., -1].real / n_times
        gram[:, :n, :n] += np.einsum("ni,nj->nij", nyquist, nyquist)
    return np.tile(block[..., 0] + spectrum[..., 0].real / n_times, 2)


def complex_moments(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariance and pseudo-covariance held in Gram matrices."""
    n = gram.shape[-1] // 2
    rr, ri = gram[..., :n, :n], gram[..., :n, n:]
    ir, ii = gram[..., n:, :n], gram[..., n:, n:]
    return rr + ii + 1j * (ir - ri), rr - ii + 1j * (ir + ri)


def _pseudo_norm(gram: np.ndarray) -> np.ndarray:
    """Return the sum of |P|² over the entries of each pseudo-covariance."""
    n = gram.shape[-1] // 2
    real = (gram[:, :n, :n] - gram[:, n:, n:]).reshape(len(gram), -1)
    imag = (gram[:, n:, :n] + gram[:, :n, n:]).reshape(len(gram), -1)
    return np.vecdot(real, real) + np.vecdot(imag, imag)


def real_gram(covariance: np.ndarray, pseudo: np.ndarray | float) -> np.ndarray:
    """Invert :func:`complex_moments`."""
    total, difference = (covariance + pseudo) / 2, (covariance - pseudo) / 2
    return np.block([[total.real, -difference.imag], [total.imag, difference.real]])


class MomentSettings(NamedTuple):
    """The settings that moments depend on, and that a fit therefore freezes."""

    input: str
    as_complex: bool
    norm_trace: bool
    with_fourth: bool

    def check_kind(self, trials: TrialData) -> None:
        """Refuse complex input where it would lose its imaginary part."""
        if not self.as_complex and is_complex(trials):
            raise ValueError(
                "Complex data not supported: CSP takes real trials. Use ACSP, which "
                "is CSP for complex trials."
            )

    @property
    def rows_per_channel(self) -> int:
        """How many rows of a Gram matrix each row of the input makes."""
        return 2 if self.as_complex and self.input != "augmented" else 1

    def each_trial(self, trials: TrialData) -> Moments:
        """Return the moments of every trial."""
        n_rows = len(trials[0]) * self.rows_per_channel
        measure = self.measure(trials)
        shapes = [(n_rows, n_rows), (n_rows,), *5 * [()]]
        moments = Moments(*(np.empty((len(trials), *shape)) for shape in shapes))

        def fill(blocks: Sequence[slice]) -> None:
            for rows in blocks:
                moments[rows] = measure(take_block(trials, rows), rows.start)

        share_blocks(fill, trials, 8 * n_rows**2)
        return moments

    def pooled(self, trials: TrialData, membership: np.ndarray) -> Moments:
        """Return their sums by weights of shape (n_groups, n_trials).

        Each thread holds one block in memory at a time.
        """
        n_rows = len(trials[0]) * self.rows_per_channel
        measure = self.measure(trials)

        def pool(rows: slice) -> Moments:
            moments = measure(take_block(trials, rows), rows.start)
            return moments.pool(membership[:, rows])

        def work(blocks: Sequence[slice]) -> Moments:
            return reduce(add, map(pool, blocks))

        return reduce(add, share_blocks(work, trials, 8 * n_rows**2))

    def measure(self, trials: TrialData) -> Measure:
        """Return the function that turns a block of these trials into moments."""
        self.check_kind(trials)
        shared: dict[str, Any] = {
            "as_complex": self.as_complex,
            "norm_trace": self.norm_trace,
        }
        if self.input == "trials":
            return partial(measure_trials, with_fourth=self.with_fourth, **shared)
        return partial(measure_matrices, kind=self.input, **shared)


def hilbert_transform(x: np.ndarray, out: np.ndarray) -> None:
    """Write the imaginary part of the analytic signal to ``out``, which may be x."""
    spectrum = np.fft.rfft(x)
    # This leaves the zero and Nyquist bins imaginary, and irfft discards them.
    spectrum *= -1j
    np.fft.irfft(spectrum, x.shape[-1], out=out)


def measure_matrices(
    block: np.ndarray, first: int, *, kind: str, as_complex: bool, norm_trace: bool
) -> Moments:
    """Check a block of "covariances" or "augmented" matrices, and convert it."""
    n_trials, size, width = block.shape
    if size != width or (kind == "augmented" and size % 2):
        source = "(n, 2N, 2N)" if kind == "augmented" else "(n, N, N)"
        raise ValueError(
            f"input={kind!r} expects matrices of shape {source}; got {size} by "
            f"{width}. For time series, use input='trials'."
        )
    require_finite(block, first)
    precision = precision_of(block.dtype)
    matrices = block.astype(complex if as_complex else float, order="C")
    variance = matrices.diagonal(0, 1, 2).real
    amplitude = np.sqrt(np.abs(variance))
    bound = amplitude[:, :, np.newaxis] * amplitude[:, np.newaxis]
    largest = bound.max(axis=(1, 2), keepdims=True)
    slack = _MATRIX_TOLERANCE * bound + matrix_rounding(largest, precision)
    wrong = np.abs(matrices - matrices.conj().swapaxes(1, 2)) > slack
    wrong |= np.abs(matrices) > bound + slack
    wrong |= variance[..., np.newaxis] < -slack
    form = "Hermitian and positive semi-definite"
    if kind == "augmented":
        half = size // 2
        wrong |= np.abs(matrices - np.roll(matrices, half, (1, 2)).conj()) > slack
        form = "[[C, P], [P*, C*]], as from AugmentedCovariances"
        gram = real_gram(matrices[:, :half, :half], matrices[:, :half, half:])
    else:
        gram = real_gram(matrices, 0) if as_complex else matrices
    if wrong.any():
        raise ValueError(
            f"input={kind!r} expects matrices that are {form}; that of trial "
            f"{first + np.argwhere(wrong)[0][0]} is not."
        )
    require_power(gram.trace(0, 1, 2), block, first)
    rounding = matrix_rounding(gram.diagonal(0, 1, 2), precision)
    return Moments.of_trials(
        gram,
        rounding,
        np.zeros(n_trials),
        0,
        as_complex=as_complex,
        norm_trace=norm_trace,
    )
