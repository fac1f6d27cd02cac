"""Draw the README's picture: python docs/draw_overview.py."""

from pathlib import Path

import matplotlib.pyplot as plt

import skcsp

figure, rows = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained", sharey=True)
for axes, title, (X, y) in zip(
    rows,
    ["Sinusoids in noise: all are level", "Classes differ in pseudo-covariance alone"],
    [
        skcsp.datasets.make_sinusoids(random_state=0),
        skcsp.datasets.make_noncircular(random_state=0),
    ],
    strict=True,
):
    skcsp.plots.plot_accuracies(skcsp.compare(X, y, m=2), axes=axes)
    axes.set_title(title)
figure.savefig(Path(__file__).with_name("overview.png"), dpi=100)
