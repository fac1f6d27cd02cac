"""Plots of eigenvalues, circularity and accuracies.

Scalp maps are methods of the estimators: ``plot_patterns`` and ``plot_filters``.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._csp.circularity import circularity
from ._evaluation.comparison import Comparison, average_recordings, group_rows
from ._signal.analytic import Analytic
from ._validation import as_trials, is_complex

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["plot_accuracies", "plot_circularity", "plot_spectrum"]

_MOST_DOTS = 4000


def plot_spectrum(estimator: Any, *, axes: Axes | None = None) -> Figure:
    """Plot all eigenvalues of a fitted estimator, and mark those that it kept.

    An eigenvalue is one class's share of a component's variance. Components near
    0.5 do not tell the classes apart, so the plot shows how large ``m`` should be.

    Parameters
    ----------
    estimator : CSP, ACSP, ACCSP or SUTCCSP
        Fitted. For SUTCCSP the covariance bank is shown.
    axes : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> import skcsp
    >>> X, y = skcsp.datasets.make_sinusoids(random_state=0)
    >>> figure = skcsp.plots.plot_spectrum(skcsp.CSP(m=1).fit(X, y))
    """
    check_is_fitted(estimator, "spectrum_")
    (ax,) = _get_axes(axes, 1, (5, 3.4))
    spectra = estimator.spectrum_
    one_against_rest = len(spectra) > 1
    lines = [ax.plot(spectrum, ".-")[0] for spectrum in spectra]
    labels = ["all components"]
    if one_against_rest:
        labels = [_literal(name) for name in estimator.classes_]
    problem, index = np.nonzero(np.isin(spectra, estimator.eigenvalues_))
    kept = ax.scatter(
        index, spectra[problem, index], s=90, facecolors="none", edgecolors="black"
    )
    ax.legend([*lines, kept], [*labels, "kept"])
    ax.set(xlabel="component", ylabel="eigenvalue")
    if one_against_rest or len(estimator.classes_) == 2:
        ax.axhline(0.5, color="grey", linestyle=":")
    ax.locator_params(axis="x", integer=True)
    return ax.figure.figure


def plot_circularity(
    X: Any, *, axes: Sequence[Axes] | np.ndarray | None = None
) -> Figure:
    """Plot the least circular channel, and the circularity coefficients.

    A circular signal fills a disc in the complex plane and has coefficients of 0.
    The flatter the cloud, the more ACCSP and SUTCCSP have to work with.

    Parameters
    ----------
    X : array-like of shape (n_trials, n_channels, n_times), or mne.Epochs
        Complex trials. Of real ones the analytic signal is taken.
    axes : pair of matplotlib.axes.Axes, default=None
        For the samples and for the coefficients. None makes a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> import skcsp
    >>> Z, y = skcsp.datasets.make_noncircular(random_state=0)
    >>> figure = skcsp.plots.plot_circularity(Z)
    """
    coefficients = circularity(X)
    trials, names = as_trials(X)
    if not is_complex(trials):
        trials, _ = as_trials(Analytic().fit_transform(trials))
    channel, samples = _least_circular_channel(trials)

    cloud, curve = _get_axes(axes, 2, (7, 3.4))
    shown = np.random.default_rng(0).permutation(samples)[:_MOST_DOTS]
    cloud.scatter(shown.real, shown.imag, s=4, alpha=0.3, linewidths=0)
    cloud.set(
        title=f"channel {_literal(names[channel] if names else channel)}, unit power",
        xlabel="real part",
        ylabel="imaginary part",
        xlim=(-3.5, 3.5),
        ylim=(-3.5, 3.5),
        aspect="equal",
    )
    curve.plot(coefficients, "o-", markersize=4, clip_on=False)
    curve.set(
        title=f"largest: {coefficients[0]:.3f}",
        xlabel="direction",
        ylabel="circularity coefficient",
        ylim=(0, 1),
    )
    curve.locator_params(axis="x", integer=True)
    return cloud.figure.figure


def plot_accuracies(comparison: Comparison, *, axes: Axes | None = None) -> Figure:
    """Plot the mean accuracy of every method against the chance level.

    Whiskers are one standard deviation over the splits. With several recordings
    each is a faint dot, and means and whiskers are taken over them.

    Parameters
    ----------
    comparison : Comparison
        What :func:`skcsp.compare` returned.
    axes : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> import skcsp
    >>> X, y = skcsp.datasets.make_sinusoids(random_state=0)
    >>> figure = skcsp.plots.plot_accuracies(skcsp.compare(X, y, n_repeats=3))
    """
    (ax,) = _get_axes(axes, 1, (7.5, 3.6))
    rows = comparison.rows
    recordings = group_rows(rows, "recording")
    several = len(recordings) > 1
    settings = list(group_rows(rows, "method", "m"))
    for shift, (classifier, group) in zip(
        (-0.12, 0.12), group_rows(rows, "classifier").items(), strict=True
    ):
        summary = average_recordings(group) if several else group
        place = {setting: index + shift for index, setting in enumerate(settings)}
        markers = ax.errorbar(
            [place[row.method, row.m] for row in summary],
            [100 * row.mean for row in summary],
            [100 * row.std for row in summary],
            fmt="o" if shift < 0 else "s",
            capsize=3,
            label=classifier,
        )
        if several:
            ax.scatter(
                [place[row.method, row.m] for row in group],
                [100 * row.mean for row in group],
                s=12,
                alpha=0.35,
                color=markers.lines[0].get_color(),
            )
    chance = 100 * np.mean([group[0].chance for group in recordings.values()])
    ax.axhline(chance, color="grey", linestyle="--", label=f"chance, {chance:.0f} %")
    ax.set_xticks(range(len(settings)), [f"{name}\nm = {m}" for name, m in settings])
    title = f"{len(recordings)} recordings" if several else rows[0].recording
    ax.set(title=_literal(title), ylabel="accuracy (%)")
    ax.set_ylim(min(chance - 15, ax.get_ylim()[0]), 102)
    ax.legend(loc="lower right", ncols=3)
    return ax.figure.figure


def _get_axes(axes: Any, count: int, size: tuple[float, float]) -> np.ndarray:
    if axes is None:
        import matplotlib.pyplot as plt

        _, axes = plt.subplots(1, count, figsize=size, layout="constrained")
    if np.size(axes) != count:
        raise ValueError(f"This plot needs {count} axes; got {np.size(axes)}.")
    return np.ravel(axes)


def _literal(name: object) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return str(name).replace("$", r"\$")


def _least_circular_channel(trials: Any) -> tuple[int, np.ndarray]:
    """Return a channel's index, and its centred samples scaled to unit power."""
    power = pseudo_power = np.zeros(len(trials[0]))
    for trial in trials:
        centred = trial - trial.mean(axis=1, keepdims=True, dtype=complex)
        power = power + (abs(centred) ** 2).sum(axis=1)
        pseudo_power = pseudo_power + (centred**2).sum(axis=1)
    # A flat channel holds rounding error at most, which may have any shape.
    (live,) = np.nonzero(power > 1e-20 * power.max())
    channel = int(live[np.argmax(abs(pseudo_power[live]) / power[live])])
    samples = np.concatenate([t[channel] - t[channel].mean() for t in trials])
    return channel, samples / np.sqrt(power[channel] / len(samples))
