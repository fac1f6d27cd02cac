"""The controller on real EEG: its commands, their certainty, faults, drift and speed.

Prints the Markdown tables of docs/results.md, and a last one with the targets. With
--old, the folder of an earlier release, it measures that release in the same run.
"""

import argparse
import warnings
from dataclasses import replace
from functools import cache
from itertools import cycle, takewhile
from pathlib import Path

import control_jobs
import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from accuracy import SUBJECTS, print_table
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.pipeline import make_pipeline
from timing import describe_machine

import skcsp
from skcsp._control.evidence import Steps
from skcsp._control.forecast import count_intentions
from skcsp._evaluation.pipelines import standard_pipeline

ROWS = [f"{row}{at}" for row in ("FC", "C", "CP") for at in "531z246"]
SMALL_CAP = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "CPz"]
OWN, OLD = "`Controller()`", "the earlier release"
METHODS = ("own", "tangent-space", "CSP", "ACSP", "ACCSP", "SUTCCSP")
TASKS = ("left", "right", "grasp")
RATES = 1, 4
# The least hits in % at each rate, with at most half as many false commands again.
PHYSIONET = "PhysioNet, 21 channels"
LEAST_HITS = {"grasp": (65, 80), PHYSIONET: (12, 30)}
LONG_REST, SETTLING, FADE = 300, 60, 0.25  # seconds
# The least intentions in % to carry out, at error_rate=0.05.
LEAST_CARRIED_OUT = {
    "PhysioNet, 8 channels": 35,
    PHYSIONET: 35,
    "grasp": 65,
}
ERROR_RATES = (0.002, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4999)
N_SHUFFLES = 3
FAULTS = {
    "5 µV of noise": lambda x, noise: x + 5e-6 * noise,
    "20 µV of noise": lambda x, noise: x + 20e-6 * noise,
    "1.3 times louder": lambda x, _: 1.3 * x,
    "flat": lambda x, _: 0 * x,
}
targets = []


def note_target(name, value, target, is_met):
    targets.append([name, value, target, "met" if is_met else "MISSED"])


def with_samples(raw, samples):
    changed = mne.io.RawArray(samples, raw.info, raw.first_samp)
    return changed.set_annotations(raw.annotations)


@cache
def read_people(folder, name):
    """Return each person's runs. The first two train."""
    if name.startswith("PhysioNet"):
        paths = "eegmmidb/S{:03}R{:02}.edf"
        subjects, runs, classes, picks = SUBJECTS, (4, 8, 12), None, ROWS
        picks = SMALL_CAP if name.endswith("8 channels") else picks
    else:
        paths = "grasp/sub-{:02}_task-MIvsRest_run-{}_eeg.edf"
        subjects, runs = (2, 3, 5, 7, 9), (1, 2, 3, 4)
        classes, picks = {"right": "grasp", "tongue": "rest"}, "eeg"

    def read(subject, run):
        raw = skcsp.read_recording(folder / paths.format(subject, run), classes=classes)
        return with_samples(raw, raw.pick(picks).get_data())

    return [[read(subject, run) for run in runs] for subject in subjects]


def long_rest(raws):
    """Fade together the time from a second after each task to the next, repeatedly."""
    parts = []
    for raw in raws:
        tasks = raw.annotations[np.isin(raw.annotations.description, TASKS)]
        starts = raw.time_as_index(tasks.onset + tasks.duration + 1)
        for start, stop in zip(
            starts, raw.time_as_index(tasks.onset[1:]), strict=False
        ):
            part = raw.get_data(start=start, stop=stop)
            parts.append(part - part.mean(axis=1, keepdims=True))
    size, n_fade = (round(t * raw.info["sfreq"]) for t in (LONG_REST, FADE))
    rising = (np.arange(n_fade) + 0.5) / n_fade
    samples, end = np.zeros((len(parts[0]), 2 * size)), n_fade
    for part in takewhile(lambda _: end < size + n_fade, cycle(parts)):
        samples[:, end - n_fade : end] *= 1 - rising
        samples[:, end - n_fade : end] += rising * part[:, :n_fade]
        samples[:, end : (end := end + part.shape[1] - n_fade)] = part[:, n_fade:]
    return mne.io.RawArray(samples[:, n_fade : size + n_fade], raws[0].info)


def make_controller(method, sfreq):
    if method == "own":
        return skcsp.Controller()
    if method == "tangent-space":
        steps = [standard_pipeline(method, sfreq)]
    else:
        analytic = [] if method == "CSP" else [skcsp.Analytic()]
        steps = [*analytic, getattr(skcsp, method)(m=2), LDA()]
    return skcsp.Controller(estimator=make_pipeline(skcsp.BandPass(sfreq), *steps))


@cache
def trained(folder, name, method, number):
    runs = read_people(folder, name)[number]
    return make_controller(method, runs[0].info["sfreq"]).fit(runs[:2])


def at_rate(controller, output, rate):
    """Give an output the commands of another rate, without scoring windows again."""
    faults = np.where(np.array(output.reasons) == "", 0, np.nan)[:, np.newaxis]
    steps = Steps(None, faults, output.proba, output.evidence)
    rule = controller.stream(false_rate=rate)._self_paced
    return replace(output, commands=rule.commands(output.times, steps), decisions=None)


def score_person(controller, tests, rates):
    """Return one person's figures by name, with the test runs counting alike."""
    outputs = [controller.decode(raw, cued=True) for raw in tests]
    resting = controller.decode(long_rest(tests))
    scores = [output.score(raw) for output, raw in zip(outputs, tests, strict=True)]
    figures = {
        "cued": 100 * np.mean([each.accuracy for each in scores]),
        "error": np.mean([each.squared_error for each in scores]),
        "silence": np.mean([each.silent_error for each in scores]),
        "faults": [np.array(output.reasons) != "" for output in outputs],
    }
    for rate in rates:
        scores = [
            at_rate(controller, output, rate).score(raw)
            for output, raw in zip(outputs, tests, strict=True)
        ]
        n_cues = sum(each.n_cues for each in scores)
        false = [
            t for t, _ in at_rate(controller, resting, rate).commands if t > SETTLING
        ]
        figures |= {
            ("hits", rate): 100 * sum(each.hits for each in scores) / n_cues,
            ("wrong", rate): 100 * sum(each.wrong_commands for each in scores) / n_cues,
            ("delay", rate): np.mean([each.delay for each in scores]),
            ("amid", rate): np.mean([each.false_per_minute for each in scores]),
            ("false", rate): 60 * len(false) / (LONG_REST - SETTLING),
        }
    return figures


def with_error(values, digits=0):
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    return f"{np.mean(values):.{digits}f} ± {error:.{digits}f}"


def score_methods(name, options):
    """Return each method's figures by name, with an entry for each person."""
    people, results = read_people(options.folder, name), {}
    for method in options.methods:
        results[OWN if method == "own" else method] = [
            score_person(trained(options.folder, name, method, number), runs[2:], RATES)
            for number, runs in enumerate(people)
        ]
    if options.old:
        training = [runs[:2] for runs in people]
        stored = control_jobs.run_in(options.old, control_jobs.train, training)
        results[OLD] = [
            score_person(controller, runs[2:], RATES[:1])
            for controller, runs in zip(stored, people, strict=True)
        ]
    return {
        method: {key: [row[key] for row in rows] for key in rows[0]}
        for method, rows in results.items()
    }


def describe_rate(figures, rate):
    if ("hits", rate) not in figures:
        return ""
    return (
        f"{with_error(figures['hits', rate])} at {np.mean(figures['false', rate]):.1f}"
    )


def commands(options):
    for name in options.sets:
        results = score_methods(name, options)
        header = ["method", *(f"hits in %, `false_rate={rate}`" for rate in RATES)]
        rows = [
            [
                method,
                *(describe_rate(figures, rate) for rate in RATES),
                with_error(figures["cued"]),
                with_error(figures["error"], 3),
            ]
            for method, figures in results.items()
        ]
        print_table(name, [*header, "cued, % right", "squared error"], rows)
        if OWN in results:
            describe_own(name, results[OWN], results.get(OLD))


def describe_own(name, own, old):
    """Print what differs between people, and note the targets."""
    rows = []
    for rate, least in zip(RATES, LEAST_HITS[name], strict=True):
        hits, false = own["hits", rate], own["false", rate]
        rows.append(
            [
                rate,
                f"{min(hits):.0f} to {max(hits):.0f}",
                f"{np.mean(own['wrong', rate]):.0f}",
                f"{np.nanmedian(own['delay', rate]):.1f} s",
                f"{max(false):.1f}",
                f"{np.mean(own['amid', rate]):.1f}",
            ]
        )
        note_target(
            f"{name}, hits at false_rate={rate}",
            f"{np.mean(hits):.1f} % at {np.mean(false):.2f}",
            f"{least} % at {1.5 * rate:g} or less",
            np.mean(hits) >= least and np.mean(false) <= 1.5 * rate,
        )
    header = [
        "`false_rate`",
        "hits by person, %",
        "wrong commands in 100 cues",
        "delay",
    ]
    header += ["false a minute, worst person", "false a minute, amid cues"]
    print_table(f"{name}: {OWN}", header, rows)
    faults = np.concatenate([run for runs in own["faults"] for run in runs])
    print(
        f"\nCued accuracy runs from {min(own['cued']):.0f} to {max(own['cued']):.0f} %."
    )
    print(f"Always 0 gives a squared error of {np.mean(own['silence']):.3f}.")
    print(f"{100 * faults.mean():.1f} % of the steps have a fault.")
    if name == PHYSIONET:
        cued = np.mean(own["cued"])
        note_target(f"{name}, cued", f"{cued:.1f} %", "68 %", cued >= 68)
    if old and name == PHYSIONET:
        error, limit = np.mean(own["error"]), np.mean(old["error"])
        note_target(
            f"{name}, squared error", f"{error:.3f}", f"{limit:.3f}", error <= limit
        )
    if old:
        before = np.concatenate([run for runs in old["faults"] for run in runs])
        more = (faults & ~before).sum()
        note_target(f"{name}, steps that only this release refuses", more, 0, not more)


def attempts(controller, tests):
    """Return the probabilities of each test cue alone, and its state."""
    states = [*controller.classes_, "rest"]
    outputs = [controller.decode(raw, cued=True) for raw in tests]
    names = [
        raw.annotations.description[abs(raw.annotations.onset - each.onset).argmin()]
        for output, raw in zip(outputs, tests, strict=True)
        for each in output.decisions
    ]
    proba = np.vstack([output.cue_proba for output in outputs])
    return proba, np.array(list(map(states.index, names)))


def count_all(people, error_rate, tries=3):
    """Return the intentions, those carried out, the wrong ones and their attempts.

    One that is still undecided when a person's cues run out is left out.
    """
    counts = np.zeros(4, int)
    for proba, states in people:
        for state in np.unique(states):
            product, n_tried = 1, 0
            for row in proba[states == state]:
                product, n_tried = product * row, n_tried + 1
                is_sure = product.max() > (1 - error_rate) * product.sum()
                if is_sure or n_tried == tries:
                    is_right = product.argmax() == state
                    counts += 1, is_sure and is_right, is_sure and not is_right, n_tried
                    product, n_tried = 1, 0
    return counts


def shuffle_cues(raw, rng):
    """Shuffle the names among the cues that ask for a decision."""
    raw = raw.copy()
    names = raw.annotations.description
    is_cue = np.isin(names, TASKS) | ((names == "rest") & ("grasp" in names))
    names[is_cue] = rng.permutation(names[is_cue])
    return raw


def sure(options):
    """Take the test cues of each class as the attempts at one intention."""
    results, rows, rng = {}, [], np.random.default_rng(0)
    for name, least in LEAST_CARRIED_OUT.items():
        people = read_people(options.folder, name)
        for method in "own", "tangent-space":
            results[name, method] = own = [
                attempts(trained(options.folder, name, method, number), runs[2:])
                for number, runs in enumerate(people)
            ]
            proba, states = map(np.concatenate, zip(*own, strict=True))
            total, done, wrong, n_attempts = count_all(own, 0.05)
            once = count_all(own, 0.05, tries=1)
            whole = pd.DataFrame(count_intentions(*each, 0.05) for each in own).sum()
            rows.append(
                [
                    name,
                    OWN if method == "own" else "tangent space",
                    f"{100 * np.mean(proba.argmax(axis=1) != states):.0f} %",
                    f"{-np.log(proba[range(len(states)), states]).mean():.2f}",
                    f"{wrong} of {done + wrong}",
                    f"{100 * done / total:.0f} % of {total}",
                    f"{100 * whole.carried_out / whole.intentions:.0f} %",
                    f"{100 * once[1] / once[0]:.0f} %",
                    f"{n_attempts / total:.1f}",
                ]
            )
        total, done, *_ = count_all(results[name, "own"], 0.05)
        share = 100 * done / total
        note_target(f"{name}, carried out", f"{share:.1f} %", least, share >= least)
        shuffled = [
            attempts(
                skcsp.Controller(step=0.25).fit(
                    [shuffle_cues(r, rng) for r in runs[:2]]
                ),
                runs[2:],
            )
            for runs in people * N_SHUFFLES
        ]
        total, done, wrong, _ = count_all(shuffled, 0.05)
        share, test = 100 * (done + wrong) / total, f"{name}, shuffled cues, decided"
        note_target(test, f"{share:.1f} % of {total}", 5, share <= 5)
    header = ["data", "method", "wrong, every cue decided", "log loss"]
    header += [
        "wrong, of those decided",
        "carried out",
        "of those begun in time",
        "with one attempt",
        "attempts",
    ]
    print_table("At error_rate=0.05, with up to three attempts", header, rows)
    _, done, wrong, _ = sum(
        count_all(results[n, "own"], 0.05) for n in LEAST_CARRIED_OUT
    )
    share = 100 * wrong / (done + wrong)
    note_target("wrong, of all decided", f"{share:.1f} %", 5, share <= 5)
    if options.figure:
        draw_trade(results, options.figure)


def draw_trade(results, path, seconds_an_attempt=8):
    figure, axes = plt.subplots(
        2, 3, figsize=(9, 5.4), sharex=True, sharey="row", layout="constrained"
    )
    for (upper, lower), name in zip(axes.T, LEAST_CARRIED_OUT, strict=True):
        for method, label, colour in [
            ("own", "Controller()", "black"),
            ("tangent-space", "pyriemann's tangent space", "tab:orange"),
        ]:
            counts = [count_all(results[name, method], e) for e in ERROR_RATES]
            total, done, wrong, n_attempts = np.transpose(counts)
            with np.errstate(all="ignore"):
                errors = 100 * wrong / (done + wrong)
                seconds = seconds_an_attempt * n_attempts / done
            for ax, values in (upper, 100 * done / total), (lower, seconds):
                ax.plot(errors, values, ".-", color=colour, label=label)
                at = ERROR_RATES.index(0.05)
                ax.plot(errors[at], values[at], "o", color=colour, mfc="none", ms=11)
        upper.set(title=name, ylim=(0, 100))
        lower.set(xlabel="wrong, in % of those decided", ylim=(0, 120))
    axes[0, 0].set_ylabel("intentions carried out, in %")
    axes[1, 0].set_ylabel("seconds for a right decision")
    axes[0, 0].plot([], "o", color="grey", mfc="none", ms=11, label="error_rate=0.05")
    handles = axes[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def electrodes(options):
    """Spoil one electrode of the test runs at a time. The people take them in turn."""
    rows, rng = [], np.random.default_rng(0)
    for name in LEAST_CARRIED_OUT:
        scores = {fault: [] for fault in ("sound", *FAULTS)}
        for number, runs in enumerate(read_people(options.folder, name)):
            score = electrode_scorer(runs[:2])
            scores["sound"].append(score(runs[2:]))
            for fault, spoil in FAULTS.items():
                own = []
                for channel in range(number % 3, len(runs[0].ch_names), 3):
                    signals = [raw.get_data() for raw in runs[2:]]
                    for x in signals:
                        x[channel] = spoil(x[channel], rng.normal(size=x.shape[1]))
                    own.append(score(list(map(with_samples, runs[2:], signals))))
                scores[fault].append(np.mean(own, axis=0))
        means = 100 * np.mean(list(scores.values()), axis=1)
        for estimator, (plain, repaired) in zip(
            ("decoder", "controller"), means.transpose(1, 2, 0), strict=True
        ):
            cells = map("{:.0f}, {:.0f}".format, plain, repaired)
            rows.append([name, estimator, *cells])
            test, cost = f"{name}, {estimator}", plain[0] - repaired
            note_target(f"{test}, sound", f"{-cost[0]:+.1f}", -1, cost[0] <= 1)
            for fault, lost in zip(FAULTS, cost[1:], strict=True):
                note_target(f"{test}, {fault}", f"{-lost:+.1f}", -4, lost <= 4)
    header = ["data", "estimator", "sound", *FAULTS]
    print_table("Accuracy in %, without and with repair", header, rows)


def electrode_scorer(training):
    """Return what scores test runs: decoder and controller, without and with repair."""
    classes = (
        ["grasp", "rest"] if "grasp" in training[0].annotations.description else None
    )

    def cut(raws):
        parts = [
            skcsp.extract_trials(raw, tmin=0.5, tmax=3.5, band=None, classes=classes)
            for raw in raws
        ]
        return np.vstack([each.X for each in parts]), np.hstack([p.y for p in parts])

    names, sfreq = training[0].ch_names, training[0].info["sfreq"]
    decoder = skcsp.Decoder(sfreq, ch_names=names).fit(*cut(training))
    controller = skcsp.Controller(step=0.5).fit(training)

    def cued(raw, repair):
        return controller.decode(raw, cued=True, repair=repair).score(raw).accuracy

    def score(tests):
        with warnings.catch_warnings(action="ignore"):  # they name the electrode
            X, y = cut(tests)
            return [
                [decoder.set_params(repair=r).score(X, y) for r in (False, True)],
                [np.mean([cued(raw, r) for raw in tests]) for r in (False, True)],
            ]

    return score


def hum(options):
    """Add the mains to all channels of the test runs, and loosen an electrode."""
    rows, rng = [], np.random.default_rng(0)
    for name in LEAST_HITS:
        more, caught = [], []
        for runs in read_people(options.folder, name):
            controller = skcsp.Controller(step=0.25).fit(runs[:2])
            for raw in runs[2:]:
                x, t = raw.get_data(), raw.times
                gains, phases = rng.uniform(0.3, 1, (2, len(x), 1))
                hums = [
                    0,
                    15e-6 * np.sin(2 * np.pi * 60 * t),
                    141e-6 * np.sin(2 * np.pi * 50 * t),
                    141e-6 * gains * np.sin(2 * np.pi * (60.1 * t + phases)),
                    141e-6 * np.sin(2 * np.pi * 49.8 * t) * (t > 30),
                ]
                pushed = (controller.stream().push(x + each) for each in hums)
                refused = [np.mean(np.array(each.reasons) != "") for each in pushed]
                more.append(100 * (np.array(refused[1:]) - refused[0]))
                x[raw.ch_names.index("C3")] = 0.5e-6 * rng.normal(size=len(t))
                reasons = controller.stream().push(x + hums[2]).reasons
                caught.append(100 * np.mean(np.array(reasons) != ""))
        rows.append([name, f"{np.max(more):+.1f}", f"{min(caught):.1f}"])
        note_target(f"{name}, more refused", rows[-1][1], 2, np.max(more) <= 2)
    header = [
        "data",
        "more steps refused, worst run",
        "refused with a loose C3, worst run",
    ]
    print_table(
        "Up to 100 µV RMS of hum on all channels, in % of the steps", header, rows
    )


def drift(_):
    """Halve C4's gain after five minutes of rest. It looks like a task."""
    counts = {160: [], 40: []}
    for subject in range(5):
        cap = {"ch_names": SMALL_CAP, "subject": subject}
        controller = skcsp.Controller(step=0.25).fit(
            skcsp.datasets.make_recording(**cap)
        )
        rest = skcsp.datasets.make_recording(40, effect=0, session=1, **cap)
        samples = rest.get_data(tmax=600)
        samples[rest.ch_names.index("C4"), samples.shape[1] // 2 :] /= 2
        for memory, rows in counts.items():
            controller._model["calibration"]["drift_seconds"] = memory
            stream = controller.stream()
            output = stream.push(samples)
            minutes = (output.times // 60).astype(int)
            above = output.evidence.max(axis=1) > stream.threshold
            rows.append([100 * above[minutes == m].mean() for m in range(4, 10)])
    header = ["memory", "minute before", *(f"minute {n}" for n in range(1, 6))]
    rows = [[f"{s} s", *(f"{x:.0f}" for x in np.mean(r, 0))] for s, r in counts.items()]
    print_table("% of a rest that the evidence is above the threshold", header, rows)


def speed(options):
    names = skcsp.read_recording(options.folder / "eegmmidb/S001R04.edf").ch_names
    caps = [(ROWS[7:15], 250), (ROWS, 160), (names, 160), (names, 500)]
    raws = [skcsp.datasets.make_recording(5, ch_names=c, sfreq=f) for c, f in caps]
    titles = [f"{len(channels)} channels at {sfreq} Hz" for channels, sfreq in caps]
    checkout = Path(skcsp.__file__).parents[1]
    own = control_jobs.run_in(checkout, control_jobs.time_steps, raws)
    header = ["signal", "in a file", "live, median", "live, 99th percentile"]
    header += ["live with repair, median"]
    rows = [
        [t, *(f"{ms:.2f}" for ms in row)] for t, row in zip(titles, own, strict=True)
    ]
    print_table("Milliseconds a step", header, rows)
    for title, (_, live, _, repairing) in zip(titles, own, strict=True):
        ratio = repairing / live
        note_target(f"{title}, repair", f"{ratio:.2f} times as long", 1.5, ratio <= 1.5)
    if options.old:
        old = control_jobs.run_in(options.old, control_jobs.time_steps, raws)
        for title, (file, live, *_) in zip(titles, np.divide(old, own), strict=True):
            note_target(f"{title}, file", f"{file:.2f} times as fast", 1, file >= 1)
            note_target(f"{title}, live", f"{live:.2f} times as fast", 1, live >= 1)
    short, long = control_jobs.trace_memory(
        skcsp.datasets.make_recording(40, sfreq=250)
    )
    note_target(
        "memory for 10 minutes",
        f"{long:.1f} MB",
        f"as for 2: {short:.1f} MB",
        long < 1.2 * short,
    )


def main():
    parts = {
        part.__name__: part for part in (commands, sure, electrodes, hum, drift, speed)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds eegmmidb/ and grasp/")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--sets", nargs="+", choices=LEAST_HITS, default=LEAST_HITS)
    parser.add_argument("--old", type=Path, help="a checkout of release 1.1 or 1.2")
    parser.add_argument("--figure", type=Path, help="where to draw the part `sure`")
    options = parser.parse_args()
    mne.set_log_level("error")
    print(describe_machine())
    for name in options.parts:
        parts[name](options)
    print_table("Targets", ["test", "measured", "target", "verdict"], targets)


if __name__ == "__main__":
    main()
