"""A new session and a new person
==============================

The cap never sits the same way twice, and no two heads are alike. Aligning each session
to its own mean removes much of that, and needs no labels.
"""

# %%
# For your own data, let ``record`` return ``skcsp.load_trials(files_of_that_session)``.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.pipeline import make_pipeline

import skcsp


def record(subject, session=0):
    raw = skcsp.datasets.make_recording(40, subject=subject, session=session)
    return skcsp.extract_trials(raw, tmin=0.5, tmax=3.5)


# %%
# Another day
# -----------
# ``Align`` and ``adapt`` see the new trials, but not their labels. Say so when you
# report such a score.
today, later = record(0), [record(0, session) for session in range(1, 5)]
plain = make_pipeline(skcsp.CSP(m=1), LDA()).fit(today, today.y)
aligned = make_pipeline(skcsp.Align(), skcsp.CSP(m=1), LDA()).fit(today, today.y)
decoder = skcsp.Decoder().fit(today, today.y)
# By default it would notice the electrodes that have changed, and tell you to adapt.
unaware = skcsp.Decoder(repair=False).fit(today, today.y)

scores = {
    "CSP": [plain.score(day, day.y) for day in later],
    "Decoder, no repair": [unaware.score(day, day.y) for day in later],
    "Align + CSP": [],
    "Decoder.adapt": [],
}
for day in later:
    aligned["align"].adapt(day)
    scores["Align + CSP"].append(aligned.score(day, day.y))
    scores["Decoder.adapt"].append(decoder.adapt(day).score(day, day.y))
for name, by_day in scores.items():
    print(f"{name:18} {np.mean(by_day):.0%}")

# %%
# Another person
# --------------
# Train on five people, with ``groups`` to tell them apart. Newcomers then give a few
# trials, with or without labels, and are tested on their last 40. For comparison, a
# decoder that has seen nobody else gets the same trials.
people = [record(subject) for subject in range(1, 6)]
y = np.concatenate([person.y for person in people])
groups = np.repeat(range(5), [len(person) for person in people])
decoder = skcsp.Decoder().fit(people, y, groups=groups)

sizes, curves = [4, 8, 16, 40], {}
for new in map(record, range(6, 10)):
    test = new[40:]
    by_class = [np.flatnonzero(new.y[:40] == name) for name in decoder.classes_]
    for size in sizes:
        few = new[np.concatenate([rows[: size // 2] for rows in by_class])]
        for name, score in {
            "physiology alone": skcsp.Decoder().fit(few).score(test, test.y),
            "own labels": skcsp.Decoder().fit(few, few.y).score(test, test.y),
            "other people": decoder.adapt(few).score(test, test.y),
            "other people and own labels": decoder.adapt(few, few.y).score(
                test, test.y
            ),
        }.items():
            curves.setdefault(name, []).append(100 * score)

figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
for name, values in curves.items():
    axes.plot(sizes, np.reshape(values, (-1, len(sizes))).mean(0), "o-", label=name)
axes.set(xlabel="trials of the newcomer", ylabel="accuracy (%)", xticks=sizes)
legend = figure.legend(loc="outside lower center", ncols=2)
