import zipfile
from pathlib import Path

from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.pipeline import make_pipeline

import skcsp

from ..sources import as_epochs, mixed_sources

STORED = Path(__file__).parents[1] / "storage" / "1.1.0-models.zip"


def facts(result):
    assert (result.status, result.errors) == (0, [])
    lines = [line for line in result.out.splitlines() if line.startswith("  ")]
    return {line[:12].strip(): line[13:] for line in lines}


def test_a_pipeline_under_any_file_name(run):
    X, y, _ = mixed_sources(n_trials=10, n_channels=3)
    bank = skcsp.FilterBank(skcsp.CSP(m=1), 100, [(8, 30)])
    epochs = as_epochs(X, ["C3", "Cz", "C4"])
    skcsp.save(make_pipeline(bank, LDA()).fit(epochs, y + 7), "model.bin")
    assert facts(run("info model.bin")) == {
        "model": "FilterBank of (CSP(m=1)), LinearDiscriminantAnalysis",
        "channels": "3: C3, Cz, C4",
        "rate": "100 Hz",
        "classes": "7, 8",
        "scores": "none, as only a controller keeps its held-out scores",
    }


def test_a_controller_has_the_scores_that_training_printed(run):
    raw = skcsp.datasets.make_recording(8, ch_names=["C3", "C4"], sfreq=64, effect=0.7)
    raw.save("run_raw.fif", verbose="error")
    trained, described = run("train run_raw.fif -o m.skcsp"), run("info m.skcsp")
    assert described.out.endswith(
        trained.out[
            trained.out.index("On held-out") : trained.out.index("\ndecoded from")
        ]
    )
    assert "classes    left, right and rest" in described.out
    assert facts(described)["rate"] == "64 Hz"


def test_every_model_file_of_an_earlier_release(run, tmp_path):
    with zipfile.ZipFile(STORED) as archive:
        archive.extractall(tmp_path)
    paths = sorted(tmp_path.glob("*.skcsp"))
    result = run("info", *paths)
    assert (result.status, result.errors) == (0, [])
    assert result.out.count("\n  channels ") == len(paths) > 20
    assert "hits            7 of 16 cues" in result.out


def test_a_damaged_model_file(run):
    Path("m.skcsp").write_bytes(b"PK but no zip")
    result = run("info m.skcsp")
    assert result.status == 1
    assert "damaged" in result.errors[0]
