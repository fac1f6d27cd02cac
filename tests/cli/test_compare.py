from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

import skcsp

from ..recordings.writers import write_graz_gdf, write_set1_mat

QUICK = "-m 1 --repeats 2 --csv out.csv"


def assert_csv_equals(expected):
    table = pd.read_csv("out.csv")
    assert table["method"].tolist() == [row.method for row in expected.rows]
    assert_allclose(
        table[["mean", "std", "max", "chance"]], [r[4:8] for r in expected.rows]
    )


def test_without_a_file_the_synthetic_set_is_scored(run):
    result = run("compare --repeats 3 --csv out.csv")
    assert (result.status, result.errors) == (0, [])
    assert "equals ACSP" in " ".join(result.out.split())
    table = pd.read_csv("out.csv")
    assert len(table) == 16
    assert table["mean"].between(0.75, 0.95).all()


def test_the_synthetic_set_follows_the_options(run):
    run("compare --preset program --seed 3 --complex-input channel-pairs", QUICK)
    X, y = skcsp.datasets.make_sinusoids(preset="program", random_state=3)
    pairs = skcsp.ChannelPairs([(0, 1), (2, 3)])
    X = skcsp.BandPass(100).fit_transform(X)
    assert_csv_equals(skcsp.compare(X, y, 1, 2, random_state=3, complex_input=pairs))


@pytest.mark.parametrize(
    ("options", "loading", "front_end", "scoring"),
    [
        (
            "--picks C4,FC3,c3 --tmin 0.5 --tmax 3 --band 7 20 --resample 80",
            {
                "picks": [1, 2, 0],
                "tmin": 0.5,
                "tmax": 3,
                "band": (7, 20),
                "resample": 80,
            },
            None,
            {},
        ),
        (
            "--train-size 0.5 --seed 4 --reg 0.9",
            {},
            None,
            {"train_size": 0.5, "random_state": 4, "reg": 0.9},
        ),
        ("--filter forward", {"band": None}, skcsp.BandPass(100, phase="forward"), {}),
        (
            "--filter from-rest",
            {"band": None},
            skcsp.BandPass(100, phase="from_rest"),
            {},
        ),
        (
            "--prior lateral --scoring kappa",
            {},
            None,
            {
                "prior": "lateral",
                "scoring": "kappa",
                "ch_names": ["C3", "C4", "FC3", "FC4"],
            },
        ),
        ("--filter none --front-end wavelet", {"band": None}, skcsp.Wavelet(100), {}),
        ("--front-end emd --tmax 2", {"tmax": 2}, skcsp.EMD(100), {}),
        (
            "--complex-input band-pairs",
            {},
            None,
            {"complex_input": skcsp.BandPairs(100)},
        ),
        (
            "--complex-input channel-pairs",
            {},
            None,
            {"complex_input": skcsp.ChannelPairs([(0, 1), (2, 3)])},
        ),
        (
            "--complex-input channel-pairs --pairs C3:FC3,C4:FC4",
            {},
            None,
            {"complex_input": skcsp.ChannelPairs([(0, 2), (1, 3)])},
        ),
    ],
)
def test_options_do_what_the_library_does(
    run, write_fif, options, loading, front_end, scoring
):
    path = write_fif("P1.fif")
    result = run("compare P1.fif", options, QUICK)
    assert (result.status, result.errors) == (0, [])
    X, y = skcsp.load_trials(path, return_X_y=True, **loading)
    X = X if front_end is None else front_end.fit_transform(X)
    assert_csv_equals(skcsp.compare(X, y, 1, 2, **scoring))


def test_runs_are_pooled_and_a_bad_subject_costs_no_other(run, write_fif):
    for seed, name in enumerate(["S001R04.fif", "S001R08.fif", "S003R04.fif"]):
        write_fif(name, seed)
    Path("S002R04.edf").write_text("no EEG")
    result = run("compare S001R04.fif S002R04.edf S003R04.fif S001R08.fif", QUICK)
    assert result.status == 1
    (error,) = result.errors
    assert error.startswith("skcsp: error: S002: S002R04.edf")
    assert "S001: 40 trials" in result.out
    assert pd.read_csv("out.csv")["recording"].tolist() == ["S001"] * 8 + ["S003"] * 8


def test_the_decoder_and_the_peers_are_scored_run_by_run(run, write_fif):
    files = [write_fif(f"S001R0{seed}.fif", seed) for seed in (4, 8)]
    methods = "decoder,mne-csp,tangent-space,pyriemann-csp,time-delays"
    result = run("compare", *files, "--cv runs --csv out.csv --methods", methods)
    assert (result.status, result.errors) == (0, [])
    assert result.out.startswith("S001: 40 trials")  # and not with MNE's log
    trials, means = skcsp.load_trials(files), pd.read_csv("out.csv")["mean"]
    pipelines = [
        skcsp.make_decoder(100, ch_names=trials.info.ch_names),
        make_pipeline(mne.decoding.CSP(4), LinearDiscriminantAnalysis()),
        make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression()),
    ]
    protocol = {"cv": LeaveOneGroupOut(), "groups": trials.run}
    expected = [cross_val_score(p, trials.X, trials.y, **protocol) for p in pipelines]
    assert_allclose(means[:3], np.mean(expected, axis=1))
    assert len(means) == 5


def test_subjects_are_tested_on_shared_channels_without_the_misfits(run, write_fif):
    files = [
        write_fif("P1.fif"),
        write_fif("P2.fif", 1, channels=("C4", "C3", "Cz", "FC3", "FC4")),
        write_fif("P3.fif", 2),
        write_fif("fast.fif", sfreq=128),
        write_fif("feet.fif", classes=("left", "foot")),
    ]
    options = "--cv subjects --align --methods CSP -m 1 --permutations 3 --csv out.csv"
    result = run("compare", *files, options)
    assert result.status == 1
    for line, words in zip(
        result.errors, ["--resample", "--classes", "out Cz"], strict=True
    ):
        assert words in line
    assert "used the test trials" in " ".join(result.out.split())
    assert "Lead over CSP m=1 LDA" in result.out
    trials = skcsp.load_trials(files[:3], picks=["C3", "C4", "FC3", "FC4"])
    expected = skcsp.compare(
        trials,
        trials.y,
        1,
        methods="CSP",
        cv="recordings",
        recording=trials.run,
        align=True,
        n_permutations=3,
    )
    assert_csv_equals(expected)
    assert_allclose(pd.read_csv("out.csv")["p_value"], expected.p_values)


def test_a_failing_method_is_an_error_and_costs_no_other(run, write_fif):
    write_fif("P1.fif")
    result = run("compare P1.fif --methods CSP,decoder --tmax 0.2", QUICK)
    assert result.status == 1
    (error,) = result.errors
    assert "P1: No rows for decoder" in error
    assert pd.read_csv("out.csv")["method"].tolist() == ["CSP"] * 2


def test_cues_are_given_their_meaning_in_silence(run, data_dir):
    files = sorted(data_dir.glob("grasp/sub-03_*.edf"))
    options = "--classes right=grasp,tongue=rest --methods CSP,decoder --cv runs"
    result = run("compare", *files, options, "--csv out.csv")
    assert (result.status, result.errors) == (0, [])
    assert "(grasp: 80, rest: 80)" in result.out
    assert "Note" not in result.out
    assert pd.read_csv("out.csv")["mean"].iloc[-1] > 0.6


@pytest.mark.filterwarnings("ignore:.*(overlap|past the end|Dropped)")
@pytest.mark.parametrize("tmax", [4, 7])
@pytest.mark.parametrize("design", ["--repeats 2", "--cv runs", "--test"])
def test_permutations_know_the_runs_and_the_overlap(run, write_fif, design, tmax):
    files = [write_fif(f"S001R0{seed}.fif", seed) for seed in (4, 8)]
    options = f"--methods CSP -m 1 --permutations 4 --tmax {tmax} --csv out.csv"
    if design == "--test":
        result = run("compare", files[0], "--test", files[1], options)
    else:
        result = run("compare", *files, design, options)
    is_warned = any("overlap in time" in line for line in result.errors)
    assert is_warned == (tmax == 7 and design == "--repeats 2")
    trials = skcsp.load_trials(files, tmax=tmax)
    settings = {
        "--repeats 2": {"n_repeats": 2},
        "--cv runs": {"cv": LeaveOneGroupOut(), "groups": trials.run},
        "--test": {"test": trials.run == 1},
    }[design]
    expected = skcsp.compare(
        trials, trials.y, 1, methods="CSP", n_permutations=4, **settings
    )
    assert_csv_equals(expected)
    assert_allclose(pd.read_csv("out.csv")["p_value"], expected.p_values)


def test_a_class_a_file_is_warned_of(run, write_fif):
    files = [
        write_fif(f"{name}.fif", seed, classes=[name] * 2)
        for seed, name in enumerate(["left", "right"])
    ]
    (warning,) = run("compare", *files, "--pool", QUICK).errors
    assert "warning: pooled: Class and run are confounded" in warning


def test_classes_may_have_commas(run, write_fif):
    write_fif("P1.fif", classes=("up,fast", "down,slow"))
    result = run(r"compare P1.fif --classes up\,fast,down\,slow", QUICK)
    assert "(down,slow: 10, up,fast: 10)" in result.out


def test_files_of_one_name_stay_apart_unless_pooled(run, write_fif, tmp_path):
    for seed, folder in enumerate(["P1", "P2"]):
        (tmp_path / folder).mkdir()
        write_fif(f"{folder}/run.fif", seed)
    assert run("compare P1/run.fif P2/run.fif", QUICK).out.count(": 20 trials") == 2
    assert "pooled: 40 trials" in run("compare P1/run.fif P2/run.fif --pool", QUICK).out


def test_training_on_one_session_and_testing_on_another(run, tmp_path):
    numbers = np.resize([1, 2], 12)
    write_graz_gdf(tmp_path / "B0101T.gdf", numbers, layout="2b", rejected=[0, 5])
    write_graz_gdf(
        tmp_path / "B0104E.gdf", numbers[:9], layout="2b", labels="y.mat", seed=1
    )
    command = "compare B0101T.gdf --test B0104E.gdf --labels y.mat --csv out.csv"

    result = run(command)
    assert result.status == 0
    (warning,) = result.errors
    assert warning.startswith("skcsp: warning: B01: Kept 2 of 12")
    assert "21 trials (left: 11, right: 10), 9 of them to test on" in result.out
    assert "No rows for CSP, ACSP, SUTCCSP" in result.out
    table = pd.read_csv("out.csv")
    assert (table["mean"] == 1).all()
    assert_allclose(table["chance"], 5 / 9)

    result = run(command, "--drop-rejected")
    assert result.errors == []
    assert "19 trials" in result.out


def test_label_files_find_their_recordings_by_name(run, tmp_path):
    files = [f"BCICIV_eval_ds1{subject}.mat" for subject in "ab"]
    labels = [name.replace(".mat", "_1000Hz_true_y.mat") for name in files]
    for seed in range(2):
        write_set1_mat(files[seed], 20, labels=labels[seed], seed=seed)
    result = run("compare", *files, "--picks motor --labels", *labels[::-1], QUICK)
    assert result.status == 0
    assert (pd.read_csv("out.csv").groupby("recording")["mean"].min() > 0.9).sum() == 2


def test_real_imagery_is_decoded_by_all_four_methods(run, data_dir):
    files = sorted(data_dir.glob("eegmmidb/S007R*.edf"))
    result = run("compare", *files, "--picks motor --repeats 5 --csv out.csv")
    assert "S007: 45 trials (left: 23, right: 22); 11 channels" in result.out
    assert (pd.read_csv("out.csv")["mean"] > 0.85).sum() == 16


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.edf", "No such file"),
        ("P1.fif --picks C3,Oz", "No channel named Oz"),
        ("P1.fif --classes left,foot", "No cue of class foot"),
        ("P1.fif --classes left", "two or more classes"),
        ("P1.fif --cv runs", "two or more runs"),
        ("P1.fif --cv subjects", "several subjects"),
        ("P1.fif -m 9", "largest m that fits is 2"),
        ("P1.fif --band 8 70", "70"),
        ("P1.fif ./P1.fif", "given twice"),
        ("P1.fif --test P1.fif", "given twice"),
        ("P1.fif --test fast.fif", "one rate with --resample"),
        ("P1.fif fast.fif --test P2.fif", "add --pool"),
        ("P1.fif fast.fif --labels y.mat", "Cannot tell which recordings"),
    ],
)
def test_a_failure_is_one_line_and_leaves_the_old_results(
    run, write_fif, arguments, message
):
    write_fif("P1.fif")
    write_fif("fast.fif", sfreq=128)
    Path("out.csv").write_text("old")
    result = run("compare", arguments, "--csv out.csv")
    assert (result.status, result.out) == (1, "")
    (error,) = result.errors
    assert message in error
    assert Path("out.csv").read_text() == "old"


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ("--csv nowhere/out.csv", "Cannot write"),
        ("--report .", "is a folder"),
        ("--csv ./broken.dat", "is an input"),
        ("--report other.edf", "named like a recording"),
        ("--csv third.cnt", "named like a recording"),
        ("--csv out --report ./out", "the same file"),
    ],
)
def test_outputs_are_checked_before_any_file_is_read(run, outputs, message):
    contents = {"broken.dat": "precious", "other.edf": "dear", "third.cnt": "EEG\0"}
    for name, content in contents.items():
        Path(name).write_text(content)
    result = run("compare broken.dat", outputs)
    assert result.status == 1
    (error,) = result.errors
    assert message in error
    assert {path.name: path.read_text() for path in Path().iterdir()} == contents


@pytest.fixture
def copied(write_fif):
    """Write P1, P2, and a part of P1 that is filtered and in another unit."""
    raw = mne.io.read_raw(write_fif("P1.fif"), preload=True, verbose="error")
    raw.filter(5, 35, verbose="error").apply_function(lambda x: 10 * x).crop(0, 79.5)
    raw.save("copy.fif", verbose="error")
    write_fif("P2.fif", 1)


@pytest.mark.parametrize(
    "command",
    [
        "compare P1.fif P2.fif copy.fif --pool",
        "compare P1.fif --test copy.fif",
        "train P1.fif P2.fif copy.fif -o model.skcsp",
        "info P1.fif P2.fif copy.fif --report info.html",
    ],
)
def test_no_command_joins_a_recording_and_its_copy(run, copied, command):
    result = run(command)
    assert result.status == 1
    (error,) = result.errors
    assert "copy.fif: Its signal is given twice, as " in error
    assert len(list(Path().iterdir())) == 3


@pytest.mark.parametrize("design", ["--repeats 2", "--cv subjects"])
def test_a_copy_is_no_further_subject(run, copied, design):
    result = run("compare P1.fif copy.fif P2.fif -m 1 --csv out.csv", design)
    assert result.status == 1
    (error,) = result.errors
    assert "copy.fif: Its signal is given twice, as P1.fif" in error
    assert set(pd.read_csv("out.csv")["recording"]) == {"P1", "P2"}


def test_info_points_out_a_copy(run, copied):
    result = run("info P1.fif P2.fif copy.fif")
    assert (result.status, result.errors) == (0, [])
    assert result.out.count("same signal") == 1
    assert "copy.fif holds the same signal as P1.fif" in result.out
