"""The pictures of the report, as PNG data."""

import base64
import io
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from .. import plots
from .._csp.scalp import channels_without_position
from .._csp.variants import CSP, SUTCCSP
from .._evaluation.comparison import Comparison
from .dataset import Dataset

# pyplot is not thread-safe, and the workers of a cluster run threads.
_PYPLOT = threading.Lock()


class Picture(NamedTuple):
    """A caption and a base64 PNG, which is empty if the caption says why."""

    caption: str
    png: str = ""


def draw(caption: str, plot: Callable[[], Any]) -> Picture:
    """Call a plot function off screen, and keep its figure as a picture."""
    import matplotlib.pyplot as plt

    png = io.BytesIO()
    with _PYPLOT:
        plt.switch_backend("agg")
        figure = plot()
        figure.savefig(png, format="png", dpi=100)
        plt.close(figure)
    return Picture(caption, base64.b64encode(png.getvalue()).decode())


def draw_subject(
    data: Dataset, pairing: Any, reg: float | str | None, comparison: Comparison
) -> list[Picture]:
    """Draw a subject's accuracies, and what CSP and SUTCCSP find in its trials."""
    train = slice(None) if data.test is None else ~data.test
    X, y = data.X[train], data.y[train]
    Z = X if pairing is None else pairing.fit_transform(X)
    fitted_on = (
        f"fitted on all {len(y)}{'' if data.test is None else ' training'} trials"
    )
    pictures = [
        draw("Accuracy by method.", partial(plots.plot_accuracies, comparison)),
        draw("Circularity of the complex input.", partial(plots.plot_circularity, Z)),
    ]
    unplaced = channels_without_position(data.info)
    for variant, trials, pairs in [(CSP, X, None), (SUTCCSP, Z, pairing)]:
        name = variant.__name__
        if sizes := [row.m for row in comparison.rows if row.method == name]:
            estimator = variant(max(sizes), reg=reg).fit(trials, y)
            about = f"of {name} with m = {estimator.m}, {fitted_on}."
            spectrum = partial(plots.plot_spectrum, estimator)
            pictures.append(draw(f"Eigenvalues {about}", spectrum))
            if not unplaced:
                maps = partial(estimator.plot_patterns, data.info, pairs=pairs)
                pictures.append(draw(f"Patterns {about}", maps))
    if unplaced:
        names = ", ".join(unplaced)
        pictures.append(Picture(f"No scalp maps: channels {names} have no position."))
    return pictures
