"""The four methods on the study's protocol
========================================

Score CSP, ACSP, ACCSP and SUTCCSP as the study in :doc:`/methods` does: on the same
random splits, with 70 % of the trials to train, for m = 1 and 2, into LDA and an SVM.
"""

# %%
# The study's sinusoids
# ---------------------
# It takes 100 splits; 20 are enough to see that the methods are level.
import skcsp

X, y = skcsp.datasets.make_sinusoids(preset="text", random_state=0)
comparison = skcsp.compare(X, y, n_repeats=20, recording="sinusoids")
print(comparison)
figure = skcsp.plots.plot_accuracies(comparison)

# %%
# A recording
# -----------
# For its real data, the study cuts 4 s from each cue on eleven channels, and only then
# filters, forward. To use a file of BCI Competition IV set 1, replace the simulation
# with ``raw = skcsp.read_recording("BCICIV_calib_ds1a.mat")``.
eleven = ["FC3", "FC4", "Cz", "C3", "C4", "C5", "C6", "T7", "T8", "CCP3", "CCP4"]
raw = skcsp.datasets.make_recording(50, ch_names=eleven, sfreq=100)

trials = skcsp.extract_trials(raw, picks="motor", tmin=0, tmax=4, band=None)
X = skcsp.BandPass(trials.info["sfreq"], 8, 30, phase="from_rest").fit_transform(trials)
comparison = skcsp.compare(X, trials.y, n_repeats=20, recording="simulated head")
figure = skcsp.plots.plot_accuracies(comparison)

# %%
# The patterns tell whether a score can be trusted: they should lie over the hand areas.
figure = skcsp.CSP(m=1).fit(X, trials.y).plot_patterns()
