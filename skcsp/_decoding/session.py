"""All that the decoder knows of one session or person, before any label."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .bands import Bands
from .batches import Batch
from .imagery import band_weights
from .layout import Layout
from .reference import NEGLIGIBLE, Reference
from .regression import Discriminant, Inputs

_OUTLIER = 3  # standard deviations; beyond them, an expected effect is an artefact


@dataclass
class Session:
    """A session's reference, and how its features show the expected effect."""

    reference: Reference
    effects: np.ndarray  # (n_pairs, n_bands, n_free), to each pair's standardised score
    middle: np.ndarray  # (n_features,), midway between the classes' means
    csp_band: int
    confidence: float  # by which log odds are multiplied; 0 for a single trial

    @classmethod
    def of(
        cls,
        batch: Batch,
        reference: Reference,
        table: np.ndarray,
        layout: Layout,
        bands: Bands,
        changes: Sequence[np.ndarray | None],
    ) -> "Session":
        """Standardise each pair's expected change of log power, on aligned trials."""
        free, weights = layout.split(table)[-1], batch.robust_weights()
        effects = np.zeros((len(changes), *free.shape[1:]))
        for effect, change in zip(effects, changes, strict=True):
            if change is not None and layout.geometry is not None:
                blur = layout.geometry.blur
                template = layout.to_free(blur * change @ blur)  # to diag(S L S) change
                scores = free @ template
                factors = band_weights(bands) * _per_spread(scores, weights)
                factors *= _per_spread(scores @ factors, weights)
                effect[:] = np.outer(factors, template)
        widest = int(np.ptp(bands, axis=1).argmax())
        # New trials scatter around the mean of n others this much more than those do.
        confidence = (batch.weights.sum() - 1) / (batch.weights.sum() + 1)
        middle = weights @ table / weights.sum()
        return cls(reference, effects, middle, widest, confidence)

    def inputs(self, table: np.ndarray, layout: Layout) -> Inputs:
        """Return what discriminants read, with a column of ``expected`` a pair."""
        table = table - self.middle
        free = layout.split(table)[-1].reshape(len(table), -1)
        expected = free @ self.effects.reshape(-1, free.shape[1]).T
        logs = self.reference.plain_logs(table, layout, self.csp_band)
        return Inputs(table, logs, expected.clip(-_OUTLIER, _OUTLIER))

    def patterns(self, parts: Sequence[Discriminant], layout: Layout) -> np.ndarray:
        """Return each pair's weight on the log power of each band and electrode."""
        weights = np.array([part.weights for part in parts])
        for own, part, effect in zip(weights, parts, self.effects, strict=True):
            layout.split(own)[-1][:] += part.slope * effect
            self.reference.add_csp_weights(own, part.csp_weights, layout, self.csp_band)
        return self.reference.on_electrodes(weights, layout)


def _per_spread(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return 1 over the standard deviation along the first axis, or 0 if that is 0."""
    centred = scores - np.average(scores, 0, weights)
    variance = np.average(centred**2, 0, weights)
    return (variance > NEGLIGIBLE**2) / np.sqrt(np.maximum(variance, NEGLIGIBLE**2))
