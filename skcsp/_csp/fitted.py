"""What a variant does with its fitted filters: features, time courses and maps."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.exceptions import NotFittedError

from .._core.estimator import Named, TrialEstimator
from .._core.inputs import TrialInfo, as_trials, with_info
from .._core.moments import Moments, MomentSettings, real_rows
from .._core.quality import suspect_amplitudes, warn_of_other_amplitudes
from .._core.threads import TrialData, map_blocks
from .._core.validation import require_finite, require_power
from .feature_map import FeatureMap
from .filters import Bank

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from mne import Info

    from .._preprocessing.pairs import BandPairs, ChannelPairs
    from .base import BaseCSP


def arrays_stay_arrays(cls: Named) -> Named:
    """Let ``set_output`` make tables of features only, not of time courses."""

    def choose(as_table: Callable[..., Any]) -> Callable[..., Any]:
        as_array = inspect.unwrap(as_table)

        @wraps(as_table)
        def method(self: FittedFilters, *args: Any, **kwargs: Any) -> Any:
            is_table = self.transform_into == "average_power"
            return (as_table if is_table else as_array)(self, *args, **kwargs)

        return method

    for name in vars(cls).keys() & {"transform", "fit_transform"}:
        setattr(cls, name, choose(getattr(cls, name)))
    return cls


@arrays_stay_arrays
class FittedFilters(TransformerMixin, TrialEstimator):
    """The outputs of filters, which ``BaseCSP`` fits."""

    # Whether filters are solved for as complex ones.
    _complex_filters: ClassVar[bool] = False

    # These parameters take effect at once; all others wait for the next fit.
    relative: bool
    log: bool
    transform_into: str

    eigenvalues_: np.ndarray
    _banks: list[Bank]
    _projection: np.ndarray  # every bank's filters, on the real rows of a trial
    _feature_map: FeatureMap
    _moment_settings: MomentSettings
    _amplitudes: np.ndarray | None  # of the training trials, to notice other units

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
        (trials, info), settings = self._read_fitted(X), self._moment_settings
        settings.check_kind(trials)
        output = self._transform_trials(trials)
        self._check_amplitudes(trials)
        if self.transform_into == "csp_space" and info.ch_names:
            names = self.get_feature_names_out().tolist()
            return with_info(output, TrialInfo(names, info.sfreq))
        return output

    def inverse_transform(self, X: Any) -> TrialData:
        """Project component time courses, or features, back onto the sensors.

        Time courses give the part of the signal that the kept components explain.
        A feature scales the pattern of its filter, as MNE's ``get_coef`` expects.

        Parameters
        ----------
        X : array of shape (n_trials, n_filters, n_times) or (n_trials, n_features)
            As from ``transform_into="csp_space"`` or ``"average_power"``.

        Returns
        -------
        X_sensors : ndarray of shape (n_trials, n_channels, n_times or n_features)
            Complex for the complex variants. If they were given real trials, the
            real part is the signal at the sensors.
        """
        self._require_filters()
        n_filters, n_rows = self._projection.shape
        # ACCSP's other half is the conjugate.
        channels = slice(n_rows // (1 + self._moment_settings.as_complex))
        filters = np.concatenate([bank.filters for bank in self._banks])
        patterns = np.concatenate([bank.patterns for bank in self._banks]).T
        source = self._feature_map.numerator.argmax(axis=1) % n_filters
        shape = getattr(X, "shape", (0, 0, 0))
        if self.transform_into == "average_power" and shape[1:] == source.shape:
            return np.asarray(X)[:, np.newaxis] * patterns[channels, source]
        matrices = len(shape) == 2 or self.transform_into == "covariances"
        if matrices or len((courses := as_trials(X)[0])[0]) != n_filters:
            raise ValueError(
                f"inverse_transform expects time courses of shape (n_trials, "
                f"{n_filters}, n_times), as from transform_into='csp_space', or "
                f"{len(source)} features a trial, as from 'average_power'."
            )
        # Within one bank, filters @ patterns is I. Several banks may overlap, and
        # must not count a source twice.
        mixing = (patterns @ np.linalg.pinv(filters @ patterns, 1e-10))[channels]
        return map_blocks(lambda block, _: mixing @ block, courses)

    @property
    def evals_(self) -> np.ndarray:
        """``eigenvalues_``, under the name that MNE's tools look for.

        .. versionadded:: 1.1
        """
        return self.eigenvalues_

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
        count = len(self._feature_map.numerator if is_table else self._projection)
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
        feature_map = self._feature_map
        numerator = np.pad(feature_map.numerator, [(0, 0), (0, 2)])
        denominator = np.zeros_like(numerator)
        if self.relative:
            denominator[:, :-2] = feature_map.denominator
        else:
            denominator[:, -2 if self._moment_settings.norm_trace else -1] = 1
        return {
            "weights": feature_map.weights.copy(),
            "numerator": numerator,
            "denominator": denominator,
            "log": np.array(bool(self.log)),
            "ch_names": np.array(self.ch_names_ or [], dtype=str),
        }

    def plot_patterns(
        self,
        info: Info | None = None,
        *,
        pairs: ChannelPairs | BandPairs | None = None,
        axes: Sequence[Axes] | np.ndarray | None = None,
    ) -> Figure:
        """Draw how each component projects onto the scalp.

        Components are columns, each scaled to its strongest electrode and titled by
        its class and eigenvalue. Complex ones take two rows: magnitude, and phase
        relative to that electrode, which fades with the magnitude.

        Parameters
        ----------
        info : mne.Info, optional
            The recording's channels, with positions. By default they are placed by
            the montage or the names that the fit saw, or by ``ch_names``.
        pairs : ChannelPairs or BandPairs, default=None
            The fitted transformer that made this estimator's input, if any. With
            BandPairs, each rhythm then gets its own maps. ChannelPairs is needed only
            if it paired the channels of an array without names.
        axes : array of matplotlib.axes.Axes, default=None
            One for each map, row by row. None makes a new figure with colour bars.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the maps.

        Examples
        --------
        >>> import skcsp
        >>> trials = skcsp.extract_trials(skcsp.datasets.make_recording(5))
        >>> figure = skcsp.CSP(m=1).fit(trials, trials.y).plot_patterns()
        """
        from ..plots._scalp import plot_maps

        return plot_maps(cast("BaseCSP", self), "pattern", info, pairs, axes)

    def plot_filters(
        self,
        info: Info | None = None,
        *,
        pairs: ChannelPairs | BandPairs | None = None,
        axes: Sequence[Axes] | np.ndarray | None = None,
    ) -> Figure:
        """Draw the weight that each filter gives to each electrode.

        Filters also cancel noise, so a large weight need not lie over a source:
        use :meth:`plot_patterns` to see where a component comes from.

        Parameters
        ----------
        info, pairs, axes
            As for :meth:`plot_patterns`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the maps, laid out as by :meth:`plot_patterns`.

        Examples
        --------
        >>> import skcsp
        >>> X, y = skcsp.datasets.make_sinusoids(random_state=0)
        >>> csp = skcsp.CSP(m=1, ch_names=["C3", "C4", "FC3", "FC4"])
        >>> figure = csp.fit(X, y).plot_filters()
        """
        from ..plots._scalp import plot_maps

        return plot_maps(cast("BaseCSP", self), "filter", info, pairs, axes)

    def _check_settings(self) -> MomentSettings:
        """Check the parameters, and return how trials are to be measured."""
        raise NotImplementedError

    def _require_filters(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet; call fit with trials "
                "of two or more classes first."
            )

    def _check_amplitudes(self, trials: TrialData) -> None:
        if self._amplitudes is None:
            return
        settings = self._moment_settings
        is_ratio = self.relative and self.transform_into == "average_power"
        unit_matters = not (settings.norm_trace or is_ratio)
        found = (
            suspect_amplitudes(trials, self._amplitudes, unit_matters)
            if settings.input == "trials"
            else np.sqrt(np.abs(np.diagonal(trials, 0, 1, 2)))
        )
        warn_of_other_amplitudes(
            found, self._amplitudes, len(trials), self.ch_names_, unit_matters
        )

    def _transform_trials(self, trials: TrialData) -> TrialData:
        settings = self._moment_settings
        on_trials = settings.input == "trials"
        if self.transform_into == "csp_space" and on_trials:
            return map_blocks(self._time_courses, trials)
        needs_trace = settings.norm_trace and not self.relative
        if self.transform_into == "average_power" and on_trials and not needs_trace:
            variances = map_blocks(self._feature_map.variances_from_trials, trials)
            return self._feature_map.features(
                np.asarray(variances), self.relative, self.log
            )
        self._check_settings()
        measure = settings._replace(with_fourth=False).measure(trials)
        return np.asarray(
            map_blocks(lambda *block: self._transform_moments(measure(*block)), trials)
        )

    def _transform_moments(self, moments: Moments) -> np.ndarray:
        if self.transform_into == "covariances":
            matrices = self._projection @ moments.gram @ self._projection.conj().T
            matrices = (matrices + matrices.conj().swapaxes(1, 2)) / 2
            return matrices if self._complex_filters else matrices.real
        variances = self._feature_map.variances_from_moments(moments.gram)
        return self._feature_map.features(variances, self.relative, self.log)

    def _time_courses(self, block: np.ndarray, first: int) -> np.ndarray:
        require_finite(block, first)
        require_power((block != block[..., :1]).sum(axis=(1, 2)), block, first)
        return self._projection @ real_rows(block, self._moment_settings.as_complex)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "filters_")
