"""Plots of the motor rhythms, eigenvalues, circularity and scores.

Scalp maps are methods of the estimators: ``plot_patterns`` and ``plot_filters``.

.. versionadded:: 1.0
"""

from ._accuracies import plot_accuracies
from ._erd import plot_erd
from ._spectra import plot_circularity, plot_spectrum

__all__ = ["plot_accuracies", "plot_circularity", "plot_erd", "plot_spectrum"]
