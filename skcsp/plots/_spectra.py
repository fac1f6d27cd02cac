"""Plots of eigenvalues and of circularity coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.estimator import public
from .._core.inputs import as_trials, is_complex
from .._csp.class_means import circularity
from .._preprocessing.analytic import Analytic
from ._axes import get_axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_DOTS = 4000  # enough to show the shape of a cloud
_ALL_BUT_ZERO = 0.02  # a coefficient that cannot be told from the axis


@public
def plot_spectrum(estimator: Any, *, axes: Axes | None = None) -> Figure:
    """Plot all eigenvalues of a fitted estimator, and mark those that it kept.

    An eigenvalue is one class's share of a component's variance. Components near
    0.5 do not tell the classes apart, so the plot shows how large ``m`` should be.

    .. versionadded:: 1.0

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
    (ax,) = get_axes(axes, 1, (5, 3.4))
    spectra = estimator.spectrum_
    one_against_rest = len(spectra) > 1
    lines = [ax.plot(spectrum, ".-")[0] for spectrum in spectra]
    labels = ["all components"]
    if one_against_rest:
        labels = [literal(name) for name in estimator.classes_]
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


@public
def plot_circularity(
    X: Any, *, axes: Sequence[Axes] | np.ndarray | None = None
) -> Figure:
    """Plot the least circular channel, and the circularity coefficients.

    A circular signal fills a disc in the complex plane and has coefficients of 0.
    The flatter the cloud, the more ACCSP and SUTCCSP have to work with.

    .. versionadded:: 1.0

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
    trials, (names, *_) = as_trials(X)
    if not is_complex(trials):
        trials, _ = as_trials(Analytic().fit_transform(trials))
    channel, samples = _least_circular_channel(trials)

    cloud, curve = get_axes(axes, 2, (7, 3.4))
    shown = np.random.default_rng(0).permutation(samples)[:_MOST_DOTS]
    cloud.scatter(shown.real, shown.imag, s=4, alpha=0.3, linewidths=0)
    cloud.set(
        title=f"channel {literal(names[channel] if names else channel)}, unit power",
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
    if coefficients[0] < _ALL_BUT_ZERO:
        sentence = (
            "The signals are circular:\nACCSP and SUTCCSP\ncan add nothing to ACSP."
        )
        curve.text(
            0.5, 0.5, sentence, ha="center", va="center", transform=curve.transAxes
        )
    return cloud.figure.figure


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
