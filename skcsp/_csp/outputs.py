"""What fitted filters give: features, time courses, covariances and plain arrays."""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError

from .._blocks import TrialData, map_blocks
from .._faults import require_finite, require_power
from .._moments import Moments, real_rows
from .._validation import as_trials, match_channels
from .banks import Bank
from .features import Readout
from .reading import Reading


class FilterOutputs(TransformerMixin, BaseEstimator):
    """The methods of a variant that apply its filters."""

    _complex_filters: ClassVar[bool]

    # Output settings take effect at once; all others wait for the next fit.
    relative: bool
    log: bool
    transform_into: str

    ch_names_: list[str] | None
    _reading: Reading
    _banks: list[Bank]
    _projection: np.ndarray  # all filters, as weights on the real rows of a trial
    _readout: Readout

    def transform(self, X: Any) -> TrialData:
        """Apply the filters.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials, or matrices if ``input`` says so. Channels of Epochs are
            matched by name to those seen in fit.

        Returns
        -------
        X_new : ndarray
            By ``transform_into``: real features, (n_trials, n_features); time courses,
            (n_trials, n_filters, n_times), or a list if trials differ in length; or
            their covariances, (n_trials, n_filters, n_filters).
        """
        self._require_filters()
        trials, reading = match_channels(self, X), self._reading
        reading.check_kind(trials)
        on_trials = reading.input == "trials"
        if self.transform_into == "csp_space" and on_trials:
            return map_blocks(self._time_courses, trials)
        needs_trace = reading.norm_trace and not self.relative
        if self.transform_into == "average_power" and on_trials and not needs_trace:
            variances = map_blocks(self._readout.variances_from_trials, trials)
            return self._readout.features(
                np.asarray(variances), self.relative, self.log
            )
        self._check_settings()
        measure = reading._replace(with_fourth=False).measure(trials)
        return np.asarray(
            map_blocks(lambda *block: self._transform_moments(measure(*block)), trials)
        )

    def inverse_transform(self, X: Any) -> TrialData:
        """Project component time courses back onto the sensors.

        The result is the part of the signal that the kept components explain.

        Parameters
        ----------
        X : array of shape (n_trials, n_filters, n_times), or list of trials
            As from ``transform_into="csp_space"``.

        Returns
        -------
        trials : ndarray of shape (n_trials, n_channels, n_times)
            Complex for the complex variants. If they were given real trials, the
            real part is the signal at the sensors.
        """
        self._require_filters()
        n_filters = len(self._projection)
        features = getattr(X, "ndim", 3) == 2 or self.transform_into == "covariances"
        if features or len((courses := as_trials(X)[0])[0]) != n_filters:
            raise ValueError(
                f"inverse_transform expects time courses of shape (n_trials, "
                f"{n_filters}, n_times), as from transform_into='csp_space'."
            )
        filters = np.concatenate([bank.filters for bank in self._banks])
        patterns = np.concatenate([bank.patterns for bank in self._banks]).T
        # Within one bank, filters @ patterns is I. Several banks may overlap, and
        # must not count a source twice.
        mixing = patterns @ np.linalg.pinv(filters @ patterns, 1e-10)
        n_channels = self._projection.shape[1] // (1 + self._reading.as_complex)
        mixing = mixing[:n_channels]  # ACCSP's other half is the conjugate
        return map_blocks(lambda block, _: mixing @ block, courses)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the features, or the filters if the output is not features.

        Parameters
        ----------
        input_features : None
            Ignored: every feature draws on all channels.

        Returns
        -------
        names : ndarray of shape (n_features,)
            The class name in lower case with a number, as in "csp0".
        """
        self._require_filters()
        is_table = self.transform_into == "average_power"
        count = len(self._readout.numerator if is_table else self._projection)
        prefix = type(self).__name__.lower()
        return np.array([f"{prefix}{index}" for index in range(count)], dtype=object)

    def export_arrays(self) -> dict[str, np.ndarray]:
        """Return plain arrays from which NumPy alone can compute the features.

        With ``x`` a trial (``[Re; Im]`` stacked, for the complex variants) and
        ``terms = [*var(weights @ x), sum(var(x)), 1]``, the features are
        ``numerator @ terms / (denominator @ terms)``, then the logarithm if ``log``.

        Returns
        -------
        arrays : dict of ndarray
            "weights", (n_outputs, n_channels) or (n_outputs, 2 * n_channels);
            "numerator" and "denominator", (n_features, n_outputs + 2); "log", a
            boolean scalar; and "ch_names", empty if unknown. Ready for ``np.savez``.
        """
        self._require_filters()
        readout = self._readout
        numerator = np.pad(readout.numerator, [(0, 0), (0, 2)])
        denominator = np.zeros_like(numerator)
        if self.relative:
            denominator[:, :-2] = readout.denominator
        else:
            denominator[:, -2 if self._reading.norm_trace else -1] = 1
        return {
            "weights": readout.weights.copy(),
            "numerator": numerator,
            "denominator": denominator,
            "log": np.array(bool(self.log)),
            "ch_names": np.array(self.ch_names_ or [], dtype=str),
        }

    def _check_settings(self) -> Reading:
        raise NotImplementedError

    def _require_filters(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet; call fit with trials "
                "of two or more classes first."
            )

    def _transform_moments(self, moments: Moments) -> np.ndarray:
        if self.transform_into == "covariances":
            matrices = self._projection @ moments.gram @ self._projection.conj().T
            matrices = (matrices + matrices.conj().swapaxes(1, 2)) / 2
            return matrices if self._complex_filters else matrices.real
        variances = self._readout.variances_from_moments(moments.gram)
        return self._readout.features(variances, self.relative, self.log)

    def _time_courses(self, block: np.ndarray, first: int) -> np.ndarray:
        require_finite(block, first)
        require_power((block != block[..., :1]).sum(axis=(1, 2)), block, first)
        return self._projection @ real_rows(block, self._reading.as_complex)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "filters_")
