"""How far a data set is from circular."""

from typing import Any

import numpy as np

from .._subspace import inverse_root
from .._validation import as_trials
from .means import ClassMeans, class_means
from .reading import Reading


def circularity(X: Any) -> np.ndarray:
    """Measure the circularity coefficients of a set of trials.

    They are 0 for a circular signal and 1 for a real one times a constant. Classes
    with opposite pseudo-covariances cancel, so measure each class too.

    Parameters
    ----------
    X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
        Complex trials. Real ones are replaced by their analytic signal, as in the
        complex variants. Each trial weighs the same.

    Returns
    -------
    coefficients : ndarray of shape (rank,)
        Descending, from 1 to 0.

    Examples
    --------
    >>> import numpy as np
    >>> from skcsp import circularity
    >>> phase = 2 * np.pi * np.arange(100).reshape(1, 1, 100) / 10
    >>> circularity(2 * np.cos(phase) + 1j * np.sin(phase))
    array([0.6])
    """
    trials, _ = as_trials(X)
    reading = Reading("trials", as_complex=True, norm_trace=True, with_fourth=False)
    sums = reading.pooled(trials, np.ones((1, len(trials))))
    return circularity_of(class_means(sums, as_complex=True, rank=None, reg=None))


def circularity_of(means: ClassMeans) -> np.ndarray:
    """Return the coefficients of the summed class means."""
    assert means.pseudo is not None
    G = inverse_root(means.covariances.sum(axis=0))
    return np.minimum(np.linalg.svdvals(G @ means.pseudo.sum(axis=0) @ G.T), 1)
