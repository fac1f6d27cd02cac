"""What every transformer from trials to trials shares."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils import Tags

from .._core.estimator import TrialEstimator, all_or_nothing
from .._core.inputs import TrialInfo, is_complex, with_info
from .._core.parameters import check_parameters
from .._core.threads import TrialData, map_blocks
from .._core.validation import require_finite


class TrialTransformer(TransformerMixin, TrialEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Base of the transformers that treat each trial on its own.

    A subclass declares ``_constraints`` and implements ``_apply``; ``_prepare`` is
    the place for checks across parameters and for fitted attributes.
    """

    _accepts_complex: ClassVar[bool] = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # Or scikit-learn would make tables of what a subclass's own methods return.
        super().__init_subclass__(**kwargs | {"auto_wrap_output_keys": None})

    def _prepare(self) -> None:
        """Finish fitting, once ``n_features_in_`` and ``ch_names_`` are known."""

    def _info_out(self, info: TrialInfo) -> TrialInfo:
        """Describe the output, for input with named channels."""
        return info

    def _apply(self, block: np.ndarray) -> np.ndarray:
        """Transform finite double-precision trials without writing to them.

        Several threads call this at once, on different blocks.
        """
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and note the channels. No sample is learnt from.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        self._fit(X)
        return self

    def transform(self, X: Any) -> TrialData:
        """Transform each trial.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials. Channels of Epochs are matched by name to those seen in fit.

        Returns
        -------
        trials : ndarray of shape (n_trials, n_channels_out, n_times)
            A list of 2-D arrays if the trials differ in length.
        """
        return self._transform_named(*self._read_fitted(X))

    @all_or_nothing
    def fit_transform(self, X: Any, y: Any = None) -> TrialData:
        """Fit, then transform the same trials.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials.
        y : None
            Ignored.

        Returns
        -------
        trials : ndarray of shape (n_trials, n_channels_out, n_times)
            A list of 2-D arrays if the trials differ in length.
        """
        return self._transform_named(*self._fit(X))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the output channels.

        Parameters
        ----------
        input_features : sequence of str, optional
            Names of the input channels; by default those seen in fit, or x0, x1, ...

        Returns
        -------
        names : ndarray of shape (n_channels_out,)
            One name per output channel.
        """
        return np.asarray(self._channel_labels(input_features), dtype=object)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept a pipeline's output setting. Trials are no table, and stay arrays.

        Parameters
        ----------
        transform : str, optional
            Ignored.

        Returns
        -------
        self : object
            The transformer.
        """
        return self

    @all_or_nothing
    def _fit(self, X: Any) -> tuple[TrialData, TrialInfo]:
        check_parameters(self)
        trials, info = self._read_training(X)
        self._check_kind(trials)
        self._prepare()
        return trials, info

    def _transform_named(self, trials: TrialData, info: TrialInfo) -> TrialData:
        self._check_kind(trials)
        if info.ch_names is not None:
            info = self._info_out(info)
        return with_info(self._transform(trials), info)

    def _check_kind(self, trials: TrialData) -> None:
        if is_complex(trials) and not self._accepts_complex:
            raise ValueError(
                f"Complex data not supported: {type(self).__name__} takes real trials. "
                "Put it before the step that makes them complex."
            )

    def _transform(self, trials: TrialData) -> TrialData:
        dtype = np.complex128 if is_complex(trials) else np.float64

        def apply(block: np.ndarray, first: int) -> np.ndarray:
            require_finite(block, first)
            return self._apply(block.astype(dtype, copy=False))

        return map_blocks(apply, trials)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags
