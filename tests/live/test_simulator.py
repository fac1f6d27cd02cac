"""The simulated wearer, in simulated time."""

import numpy as np
import pytest
from numpy.random import default_rng
from scipy.signal import welch

from skcsp._core.quality import measure_quality
from skcsp._live import simulator
from skcsp._live.feed import Cue


class Wearer:
    def __init__(self, patch, **options):
        self.now, self.sent = 0.0, None
        patch.setattr(simulator, "_STRETCH_SECONDS", 30)
        patch.setattr(simulator, "local_clock", lambda: self.now)
        patch.setattr(np.random, "default_rng", lambda seed=1: default_rng(seed))
        self.headset = simulator.Headset(effect=0.9, subject=0, **options)

    def mu_power(self, cue):
        """Return it at C3, Cz and C4, over one stretch of the noise."""
        self.headset.follow(Cue(cue, self.now, 60, is_trial=True))
        for _ in "settling", "measured":
            self.now += 30
            self.sent = self.headset.pull()[0].T
        frequencies, power = welch(self.sent[2:5], 250, nperseg=250)
        return power[:, (frequencies >= 9) & (frequencies <= 13)].sum(axis=1)


@pytest.mark.parametrize(
    ("cue", "imagery", "weakest"),
    [
        ("left", None, 2),
        ("Right hand", None, 0),
        ("foot", None, 1),
        ("open", {"open": "right_hand"}, 0),
        ("open", None, 2),
    ],
)
def test_imagery_weakens_the_rhythm_of_its_area(monkeypatch, cue, imagery, weakest):
    idle = Wearer(monkeypatch)  # who gets the same noise
    at_rest = [idle.mu_power("rest") for _ in range(2)]
    assert {q.verdict for q in measure_quality(idle.sent * 1e-6, 250)} == {"good"}
    wearer = Wearer(monkeypatch, imagery=imagery)
    ratios = wearer.mu_power(cue) / at_rest[0]
    assert (ratios.argmin(), ratios.min() < 0.6) == (weakest, True)
    np.testing.assert_allclose(wearer.mu_power("rest"), at_rest[1], rtol=1e-6)


def test_the_noise_never_repeats(monkeypatch):
    """Or two runs from one simulated headset could not be trained on together."""
    wearer, signals = Wearer(monkeypatch), []
    for _ in range(2):
        wearer.mu_power("rest")
        signals.append(np.diff(wearer.sent[2]))
    assert abs(np.corrcoef(signals)[0, 1]) < 0.4  # they share the hum
