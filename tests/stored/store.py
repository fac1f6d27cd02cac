"""Store this release's fitted estimators: python -m tests.stored.store."""

import pickle
from pathlib import Path

from sklearn.base import is_classifier

import skcsp

from ..sources import mixed_sources, noncircular_sources


def output(estimator, X):
    return (
        estimator.predict_proba(X)
        if is_classifier(estimator)
        else estimator.transform(X)
    )


def main():
    size = {"n_trials": 12, "n_channels": 4, "n_times": 32}
    (X, y, _), (Z, _, _) = mixed_sources(**size), noncircular_sources(**size)
    on_real = [
        skcsp.CSP(reg="ledoit_wolf"),
        skcsp.Analytic(),
        skcsp.AugmentedCovariances(),
        skcsp.BandPass(100),
        skcsp.BandPairs(100),
        skcsp.ChannelPairs([(0, 1)]),
        skcsp.EMD(100),
        skcsp.Wavelet(100),
        skcsp.FilterBank(skcsp.CSP(m=1), 100, [(8, 13), (13, 30)], n_features=3),
        skcsp.make_decoder(24),
    ]
    on_complex = [skcsp.ACSP(), skcsp.ACCSP(), skcsp.SUTCCSP()]
    records = [
        (estimator.fit(trials, y), trials[:1], output(estimator, trials[:1]))
        for trials, estimators in [(X, on_real), (Z, on_complex)]
        for estimator in estimators
    ]
    path = Path(__file__).with_name(f"{skcsp.__version__}.pickle")
    with path.open("xb") as file:  # a release's file is never replaced
        pickle.dump(records, file)


if __name__ == "__main__":
    main()
