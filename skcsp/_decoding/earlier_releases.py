"""What the predictors of releases 1.0 and 1.1 need beyond today's.

One of 1.1 has a further term, the log power of complex ``filters``, no floor, and
another correction for a trial's length. One of 1.0 has ``members``, which vote on
filtered trials. Neither can be fitted any more.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from .._core.shrinkage import shrink
from .._core.threads import TrialData, map_blocks
from .._core.validation import require_power
from .._preprocessing.analytic import AnalyticSignal
from .bands import band_bins, measure_covariances, tapered_spectrum
from .predictor import Arrays, log_odds, whiten

_SILENCE = 1e-12  # whitened variances are of order 1
_SHRINKAGE = 0.003  # of release 1.1
_COVARIANCE_RATE, _LOG_ODDS_PER_VOTE = 50, 4  # of release 1.0


def is_earlier(predictor: Arrays) -> bool:
    """Tell whether a predictor needs this module."""
    return "filters" in predictor or "members" in predictor


def earlier_log_odds(predictor: Arrays, trials: TrialData) -> np.ndarray:
    """Return the log odds of each pair's second class, (n_trials, n_pairs)."""
    if "members" not in predictor:
        return np.asarray(map_blocks(lambda x, _: _with_filters(predictor, x), trials))
    views = zip(_views(predictor, trials), predictor["members"], strict=True)
    votes = [[_vote(member, view) for member in members] for view, members in views]
    return _LOG_ODDS_PER_VOTE * np.mean(votes, 0).T


def linearise(predictor: Arrays, session: Arrays) -> np.ndarray:
    """Return the weights on a session's logarithms that come nearest to a predictor.

    Near the session's mean, the log power of a filter w of length 1 is w L w.
    """
    if "members" not in predictor:
        weights = predictor["weights"].copy()
        weights[:, 0] += _on_logs(predictor["filter_weights"], predictor["filters"])
        return weights
    from pyriemann.geometry.base import invsqrtm
    from pyriemann.geometry.tangentspace import unupper

    views, roots = predictor["members"], np.linalg.pinv(session["whitening"])
    weights = np.zeros((len(views[0]), *roots.shape))
    for view, members in enumerate(views):
        root = roots[view // 2]
        for own, member in zip(weights[:, view // 2], members, strict=True):
            (_, on_power), (_, on_tangent) = member["ridges"]
            rows = member["csp_filters"] @ root
            rows = invsqrtm(shrink(rows @ rows.T, np.array(0.01))) @ rows
            own += _on_logs(on_power, member["acsp_filters"] @ root)
            own += rows.T @ unupper(on_tangent) @ rows
    return weights * _LOG_ODDS_PER_VOTE / (2 * len(views))


def _on_logs(weights: np.ndarray, filters: np.ndarray) -> np.ndarray:
    weights = weights / np.maximum(np.vecdot(filters, filters).real, _SILENCE)
    return np.einsum("...f,fi,fj->...ij", weights, filters, filters.conj()).real


def _log_power(filters: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(np.vecdot(filters, filters @ covariances).real, _SILENCE))


def _with_filters(predictor: Arrays, block: np.ndarray) -> np.ndarray:
    sfreq, bands, n_times = predictor["sfreq"], predictor["bands"], block.shape[2]
    whitened = whiten(predictor, measure_covariances(block, sfreq, bands))
    values, vectors = np.linalg.eigh(whitened)
    logs = vectors * np.log(np.maximum(values, _SILENCE))[..., None, :] @ vectors.mT
    if n_times != (usual := predictor["n_times"]):
        for band, axes in enumerate(predictor["axes"]):
            key = tuple(predictor["variances"][band]), tuple(bands[band]), sfreq
            bias = _noise_logs(*key, n_times) - _noise_logs(*key, usual)
            logs[:, band] -= axes * bias @ axes.T

    bins, roots = band_bins(*bands[0], n_times, sfreq)
    rows = predictor["whitening"][0] @ (
        tapered_spectrum(block, sfreq)[..., bins] * roots
    )
    analytic = whitened[:, 0] + 1j * (rows @ rows.conj().mT).imag
    power = _log_power(predictor["filters"], analytic)
    odds = log_odds(predictor, logs) + power @ predictor["filter_weights"].T
    return odds * min(n_times / usual, 1)


@lru_cache(maxsize=512)
def _noise_logs(
    variances: tuple[float, ...], band: tuple[float, float], sfreq: float, n_times: int
) -> np.ndarray:
    """Return the mean logarithm, along each axis, of noise of that length."""
    shares = np.repeat(band_bins(*band, n_times, sfreq)[1] ** 2, 2)
    noise = np.random.default_rng(0).normal(size=(len(shares), 64, len(variances)))
    rows = noise.transpose(1, 2, 0) * np.outer(variances, shares / shares.sum()) ** 0.5
    amount = np.array(_SHRINKAGE)
    scale = (shrink(np.diag(variances), amount).diagonal() + _SILENCE) ** -0.5
    whitened = shrink(rows @ rows.mT, amount) * np.outer(scale, scale)
    values, vectors = np.linalg.eigh(whitened)
    logs = np.log(np.maximum(values, _SILENCE))
    return np.einsum("nik,nk->i", vectors**2, logs) / len(logs)


def _vote(member: Arrays, covariances: np.ndarray) -> np.ndarray:
    """Average ridge regressions on ACSP's log power and on CSP's tangent space."""
    from pyriemann.geometry.tangentspace import tangent_space

    outputs = member["csp_filters"] @ (covariances @ member["csp_filters"].T).real
    tables = [
        _log_power(member["acsp_filters"], covariances),
        tangent_space(shrink(outputs, np.array(0.01)), member["reference"]),
    ]
    models = zip(tables, member["ridges"], strict=True)
    return np.mean([(table - mean) @ coef for table, (mean, coef) in models], 0)


def _views(predictor: Arrays, trials: TrialData) -> Iterator[np.ndarray]:
    """Yield the analytic covariances of each band: whole trials, then first halves."""
    for band_pass in predictor["band_passes"]:
        signals = AnalyticSignal().fit_transform(band_pass.transform(trials))
        step = max(1, int(band_pass.sfreq / _COVARIANCE_RATE))
        thinned = [np.ascontiguousarray(trial[:, ::step]) for trial in signals]
        for window in thinned, [np.array_split(z, 2, axis=1)[0] for z in thinned]:
            covariances = np.array([z @ z.conj().T / z.shape[1] for z in window])
            require_power(covariances.trace(0, 1, 2).real, covariances)
            yield covariances
