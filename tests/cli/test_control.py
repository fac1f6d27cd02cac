import csv
import sys
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import skcsp
from skcsp._live.lsl import import_lsl

from ..control.sessions import session
from ..recordings.writers import write_set1_mat


@pytest.fixture
def files(controller, tmp_path):
    skcsp.save(controller, tmp_path / "model.skcsp")
    session(1, 4).save(tmp_path / "run_raw.fif", verbose=False)


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_set_1_pair_goes_through_both_commands(run):
    write_set1_mat("calib.mat", 16, classes=("left", "foot"))
    write_set1_mat("eval.mat", 6, labels="y.mat", classes=("left", "foot"), seed=1)
    trained = run(
        "train calib.mat -o a.skcsp --picks motor --step 0.2 --false-rate 0.5"
    )
    assert (trained.status, trained.errors) == (0, [])
    assert "foot, left and rest, from 11 channels at 100 Hz" in trained.out
    assert skcsp.load("a.skcsp").false_rate == 0.5

    scored = run("decode a.skcsp eval.mat --labels y.mat --csv a.csv --report a.html")
    assert (scored.status, scored.errors) == (0, [])
    rows, output = read_csv("a.csv"), skcsp.load("a.skcsp").decode("eval.mat")
    scores = output.score("eval.mat", "y.mat")
    assert scores.squared_error < scores.silent_error / 2
    assert scores.hits >= 5
    assert str(scores) in scored.out
    assert str(scores) in Path("a.html").read_text(encoding="utf-8")
    columns = ["time", "p_foot", "p_left", "p_rest"]
    table = [[float(row[name]) for name in columns] for row in rows]
    assert_allclose(table, np.c_[output.times, output.proba], atol=1e-6)
    evidence = [[float(row[f"evidence_{c}"]) for c in output.classes] for row in rows]
    assert_allclose(evidence, output.evidence, atol=1e-4)
    commands = [(float(row["time"]), row["command"]) for row in rows if row["command"]]
    assert commands == output.commands

    blind = run("decode a.skcsp eval.mat --report a.html")
    assert (blind.status, blind.errors) == (0, [])
    assert scored.out.startswith(blind.out)
    assert "hits" not in blind.out


def test_class_names_stay_text(run):
    name = "=<script>$\\x$"
    raw = session(0, 10)
    raw.annotations.rename({"left": name})
    raw.save("<b>_raw.fif", verbose=False)
    run("train <b>_raw.fif -o m.skcsp --step 0.5")
    assert run("decode m.skcsp <b>_raw.fif --csv a.csv --report a.html").status == 0
    page = Path("a.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "<b>" not in page
    assert {row["command"] for row in read_csv("a.csv")} == {"", f"'{name}", "right"}


def test_training_on_noise_warns(run):
    session(0, depth=0).save("noise_raw.fif", verbose=False)
    result = run("train noise_raw.fif -o m.skcsp")
    (warning,) = result.errors
    assert "Nothing was found" in warning
    assert "--false-rate" not in warning
    assert "not clearly above the 50 % of chance" in result.out


def test_training_says_what_to_expect_and_what_helps(run):
    session(0, 30, depth=0.15).save("weak_raw.fif", verbose=False)
    result = run("train weak_raw.fif -o m.skcsp --false-rate 0.1")
    (warning,) = result.errors
    assert "decode with --cued" in warning
    assert "use --false-rate" in warning
    controller = skcsp.load("m.skcsp")
    rows = [line.split() for line in result.out.splitlines()]
    for rate, scores in controller.tradeoff_.items():
        assert [f"{rate:g}", str(scores.hits), "of", "30,"] in [row[:4] for row in rows]
    assert f"{100 * controller.cued_scores_.accuracy:.0f} % of 30 cues" in result.out


def test_a_variant_is_trained_on_renamed_cues_and_decodes_them(run):
    session(0, 12).save("run_raw.fif", verbose=False)
    session(1, 4).save("next_raw.fif", verbose=False)
    trained = run(
        "train run_raw.fif -o m.skcsp --method sutccsp --classifier logistic",
        "--step 0.5 --classes left=open,right=rest",
    )
    assert (trained.status, trained.errors) == (0, [])
    assert list(skcsp.load("m.skcsp").estimator.named_steps)[-2:] == [
        "sutccsp",
        "logisticregression",
    ]
    decoded = run("decode m.skcsp next_raw.fif --cued")
    assert (decoded.status, decoded.errors) == (0, [])
    assert decoded.out.count(" s  open") == 2
    assert "100 % of 4 cues" in decoded.out


def test_the_false_rate_is_chosen_at_decoding(run):
    raw = session(0, 8, depth=0.2)
    raw.save("run_raw.fif", verbose=False)
    skcsp.save(controller := skcsp.Controller(step=0.5).fit(raw), "m.skcsp")
    few, many = (len(controller.decode(raw, false_rate=r).commands) for r in (1, 8))
    assert few < many
    assert f"\n{many} commands" in run("decode m.skcsp run_raw.fif --false-rate 8").out


def test_cues_of_other_classes_are_not_scored(run, files):
    raw = session(1, 1).set_annotations(mne.Annotations([1], 0, ["start"]))
    raw.save("other_raw.fif", verbose=False)
    result = run("decode model.skcsp other_raw.fif")
    assert (result.status, "1 commands" in result.out) == (0, True)
    assert "is not scored" in result.errors[0]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("train run_raw.fif", 2, "--output"),
        ("train run_raw.fif -o run_raw.fif", 1, "Will not replace"),
        ("train run_raw.fif -o model.skcsp", 1, "3 or more usable periods"),
        ("train run_raw.fif -o nowhere/m.skcsp", 1, "Cannot write"),
        ("train run_raw.fif -o m.skcsp --method tangent-space", 1, "cannot hold"),
        ("train run_raw.fif -o m.skcsp --classifier lda", 2, "needs a --method"),
        ("decode model.skcsp", 2, "either a FILE or --lsl"),
        ("decode model.skcsp run_raw.fif --error-rate 0.05", 2, "needs --cued"),
        ("decode model.skcsp run_raw.fif --cued --error-rate 5", 2, "below 0.5"),
        ("decode model.skcsp --lsl a --report a.html", 2, "--report needs a FILE"),
        ("decode model.skcsp run_raw.fif --markers a", 2, "--markers needs --lsl"),
        ("decode run_raw.fif model.skcsp", 1, "no model file"),
        ("decode model.skcsp run_raw.fif --csv model.skcsp", 1, "Will not write"),
        ("decode model.skcsp --lsl a", 1, "skcsp[lsl]"),
    ],
)
def test_an_error_is_one_line_and_loses_nothing(
    run, files, tmp_path, monkeypatch, arguments, status, message
):
    monkeypatch.setitem(sys.modules, "mne_lsl", None)
    import_lsl.cache_clear()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run(arguments)
    (error,) = result.errors
    assert (result.status, message in error) == (status, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_model_of_trials_is_refused(run, files):
    skcsp.save(skcsp.CSP().fit(*skcsp.datasets.make_sinusoids(10)), "csp.skcsp")
    assert "needs a Controller" in run("decode csp.skcsp run_raw.fif").errors[0]


def test_train_says_that_it_replaces_a_model(run):
    session(0, 12).save("run_raw.fif", verbose=False)
    first, second = (run("train run*.fif -o a.skcsp --step 0.5") for _ in range(2))
    assert (first.status, first.errors, second.status) == (0, [], 0)
    assert second.errors == ["skcsp: note: Replaced the model that was in a.skcsp."]


def test_one_class_of_noise_is_not_advised_a_higher_rate(run):
    session(0, 20, ["left"], depth=0).save("noise_raw.fif", verbose=False)
    result = run("train noise_raw.fif -o m.skcsp --step 0.5")
    (warning,) = result.errors
    assert ("Nothing was found" in warning, "--false-rate" in warning) == (True, False)
    scores = skcsp.load("m.skcsp").tradeoff_[8]
    row = next(line for line in result.out.splitlines() if line.split()[:1] == ["8"])
    assert f" {100 * scores.chance_hits / 20:.0f} % " in row
    assert scores.hits_interval[0] < scores.chance_hits / 20 < scores.hits_interval[1]
    assert "of the attempts at rest" in result.out


def test_sure_commands_and_repair_reach_the_csv_and_the_report(run):
    session(0, 30, depth=0.2).save("run_raw.fif", verbose=False)
    raw = session(1, 10, depth=0.2)
    raw.apply_function(lambda x: 0 * x, ["Pz"]).save("next_raw.fif", verbose=False)
    trained = run("train run_raw.fif -o m.skcsp --step 0.5")
    counts = skcsp.load("m.skcsp").intentions_[0.05]
    assert f"{counts['carried_out']} of {counts['intentions']}" in trained.out
    assert "without Pz, decode with" in run("decode m.skcsp next_raw.fif").out
    result = run(
        "decode m.skcsp next_raw.fif --cued --error-rate 0.05 --repair",
        "--csv a.csv --report a.html",
    )
    output = skcsp.load("m.skcsp").decode(
        "next_raw.fif", cued=True, error_rate=0.05, repair=True
    )
    assert 0 < result.out.count("(no command: unsure") == 10 - len(output.commands) < 10
    assert "did without Pz in 100 %" in result.out
    rows, page = read_csv("a.csv"), Path("a.html").read_text(encoding="utf-8")
    assert all("Pz" in row["repaired"] for row in rows)
    decided = [row for row in rows if row["cue_p_left"]]
    for row, each, proba in zip(
        decided, output.decisions, output.cue_proba, strict=True
    ):
        assert (row["command"], row["cue_reason"]) == each[2:]
        assert float(row["cue_p_right"]) == pytest.approx(proba[1], abs=1e-4)
        assert f"<td>{proba[0]:.2f}</td><td>{proba[1]:.2f}</td>" in page
    assert "trained on, and not of next_raw.fif" in page


def test_train_ends_with_the_verdict_and_never_refuses_for_it(run):
    raw = skcsp.datasets.make_recording(12, ch_names=["C3", "Cz", "C4", "T7"], effect=0)
    left = raw.annotations[raw.annotations.description == "left"]
    since = raw.times[:, np.newaxis] - left.onset
    tense = ((since > 0) & (since < 4)).any(axis=1)
    muscle = np.diff(np.random.default_rng(0).normal(0, 8e-6, raw.n_times + 1)) * tense
    raw.apply_function(lambda x: x + muscle, ["T7"]).save("a_raw.fif", verbose=False)
    result = run("train a_raw.fif -o m.skcsp --step 0.5")
    assert (result.status, result.errors) == (0, [])
    assert "Verdict: muscle" in result.out.split("\n\n")[-1]
    assert run("info a_raw.fif --report a.html").status == 0
    page = Path("a.html").read_text(encoding="utf-8")
    assert page.index("Verdict: <strong>muscle") < page.index("channels are good")

    session(0, 8).save("few_raw.fif", verbose=False)
    result = run("train few_raw.fif -o few.skcsp --step 0.5")
    assert result.status == 0
    assert "was not checked. The check needs 5" in result.out
