import re
import sys

import numpy as np
import pytest

from skcsp import load_trials, read_recording
from skcsp._recordings.formats.tables import text as text_module

from ...checks import refused
from ...session import (
    CODES,
    CUES,
    N_TIMES,
    RATE,
    WORDS,
    assert_is_session,
    eeg_columns,
    pulses,
    table_text,
)

SECONDS = np.arange(N_TIMES) / RATE
# A dongle hands over 120 samples at a time.
BURSTS = 1.7e9 + (np.arange(N_TIMES) // 120 * 120 / RATE + SECONDS % 0.48 / 100)
LABELS = np.array(["", "left", "right"])[pulses(1).astype(int)]
CLEAN = table_text({"time": SECONDS, **eeg_columns(), "marker": LABELS})
EXG = [f"EXG Channel {number}" for number in range(8)]


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def each_cell(text, form):
    return re.sub(r"[^,\n]+", form, text)


RESAVED = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "code page": lambda text: text.replace("C3", "C3 (\xb5V)").encode("cp1252"),
    "CR": lambda text: text.replace("\n", "\r"),
    "decimal commas": continental,
    "tabs and decimal commas": lambda text: continental(text).replace(";", "\t"),
    "spaces and decimal commas": lambda text: continental(text).replace(";", "  "),
    "quoted decimal commas": lambda text: each_cell(text, r'"\g<0>"').replace(".", ","),
    "comma and space": lambda text: continental(text).replace(";", ", "),
    "padded": lambda text: each_cell(text, r" \g<0> "),
    "title": lambda text: "Session 3, Monday\nSubject,7,,,,\n,,,,,\n" + text,
    "comments": lambda text: "# " + text.replace("\n1.0,", "\n# a, pause\n1.0,"),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,,,\n"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "row of units": lambda text: text.replace("\n", "\ns,uV,uV,uV,uV,\n", 1),
    "row of dashes": lambda text: text.replace("\n", "\n-,-,-,-,-,\n", 1),
    "a missing time": lambda text: re.sub(r"\n(40|0)\.0,", "\n,", text),
    "capitals": str.upper,
    "mixed case": lambda text: text.replace("left", "Left", 2),
    "typeset minus": lambda text: text.replace("-", "\N{MINUS SIGN}"),
}


@pytest.fixture
def write(tmp_path):
    def write(content, name="run.csv"):
        data = content if isinstance(content, bytes) else content.encode()
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return write


def load(path, **options):
    return load_trials(path, **{"band": None, "unit": "uV"} | options)


@pytest.mark.parametrize("form", RESAVED)
def test_resaved_tables_give_the_same_trials(write, form):
    assert_is_session(load(write(RESAVED[form](CLEAN))), WORDS)


def test_batches_leave_no_seam(write, monkeypatch):
    monkeypatch.setattr(text_module, "_BATCH_VALUES", 6 * 501)
    assert_is_session(load(write(CLEAN)), WORDS)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.replace(".", ","), "Line 1 names 6 columns.*semicolons"),
        (
            lambda text: text.replace("\n40.0,", "\n40.0,x"),
            "Line 10002 has 'x.*column 2",
        ),
        (lambda text: text.replace("\n40.0,", "\n4,0,1,2,"), "Line 10002 has 8 values"),
        (lambda text: text.replace("\n40.0,", "\n#DIV/0!,"), "Line 10002 has '#DIV"),
        (
            lambda text: continental(text).replace("0,004", "0.004"),
            "points.*and.*commas",
        ),
        (
            lambda text: "time;C3\n1700000000.004;4.202,44\n1700000000.008;4.198,5\n",
            "decimal mark is '.' in 1700000000.004, but ',' in 4.202,44",
        ),
        (lambda text: "C3\tC4\n4,215\t987\n4,198\t1,002\n", "decimals or thousands"),
        (lambda text: "C3\tC4\n4.215\t987\n4.198\t1.002\n", "decimals or thousands"),
        (
            lambda text: "Sampling rate 1000, fs 250\n" + text.replace("time", "index"),
            "or several.*sfreq=",
        ),
        (lambda text: "C3;C4\n4 215,5;9,5\n4 198,5;2,5\n", "Line 2 has '4 215,5'"),
        (lambda text: "1,05,2,5\n3,5,4,25\n", "commas both separate"),
        (lambda text: "C3,1.5,2.5,3.5\nC4,4.5,5.5,6.5\n", "a row for each sample"),
        (lambda text: text.replace("time", "index"), "no sampling rate.*sfreq="),
    ],
)
def test_ambiguous_tables(write, change, cause):
    path = write(change(CLEAN))
    with refused(path, cause):
        load(path)


def test_thousands_beside_decimals(write):
    path = write("C3;C4\n4.215,5;987,25\n4.198;1.002,5\n4.200;9\n")
    raw = read_recording(path, sfreq=100, unit="uV")
    assert (raw.get_data() * 1e6).round(6).tolist() == [
        [4215.5, 4198, 4200],
        [987.25, 1002.5, 9],
    ]


@pytest.mark.parametrize(
    ("text", "rate"), [("1,000 Hz", 1000), ("250.000", 250), ("1.024 kHz", 1024)]
)
def test_the_rate_is_stated(write, text, rate):
    path = write(f"Sampling rate: {text}\n" + table_text(eeg_columns()))
    assert read_recording(path, unit="uV").info["sfreq"] == rate


@pytest.mark.parametrize("idle", ["", -1])
def test_classes_numbered_from_zero(write, idle):
    labels = np.array([idle, 0, 1])[pulses(1000).astype(int)]
    text = table_text({"time": SECONDS, **eeg_columns(), "label": labels})
    assert_is_session(load(write(text)), CODES - 1)


def test_an_ending_that_mne_claims(write):
    assert_is_session(load(write(CLEAN, "run.dat")), WORDS)


def test_without_names(write):
    text = table_text({"n": SECONDS, **eeg_columns(), "m": pulses()}).partition("\n")[2]
    trials = load(write(text), sfreq=RATE, stim_channel="6")
    assert_is_session(trials, names=["2", "3", "4", "5"])


def test_the_unit_is_stated_or_assumed(write):
    columns = {f"{name} [mV]": row / 1000 for name, row in eeg_columns().items()}
    text = "Sampling rate: 250 Hz\n" + table_text({**columns, "Trigger": pulses()})
    assert_is_session(load(write(text), unit=None))
    with pytest.warns(UserWarning, match="microvolts were assumed.*unit="):
        assert_is_session(load(write(CLEAN), unit=None), WORDS)


@pytest.mark.parametrize(
    ("name", "stamps"),
    [
        ("Time (ms)", SECONDS * 1000),
        ("timestamp", BURSTS * 1000),
        ("Time", BURSTS),
        ("t", SECONDS),
    ],
)
def test_the_rate_is_measured(write, name, stamps):
    path = write(table_text({name: stamps, **eeg_columns(), "Event": pulses()}))
    assert_is_session(load(path))
    with pytest.warns(UserWarning, match="Read at 500 Hz.*stamps give 250 Hz"):
        load(path, sfreq=500, tmax=1)


def test_missing_rows_and_cells_cost_only_their_trials(write):
    lines = CLEAN.splitlines(keepends=True)
    lines[CUES[5] + 9] = re.sub(",[^,]+", ",", lines[CUES[5] + 9], count=1)
    del lines[CUES[2] + 50 : CUES[2] + 53]
    with pytest.warns(UserWarning, match="jump at 1 places|Dropped 2 of 10"):
        trials = load(write("".join(lines)))
    assert (np.delete(load(write(CLEAN)).X, [2, 5], axis=0) == trials.X).all()


def test_frequent_losses_are_all_found(write):
    lines = CLEAN.splitlines(keepends=True)
    del lines[700::700]
    with pytest.warns(UserWarning, match="jump at 21 places"):
        read_recording(write("".join(lines)), unit="uV")


def test_a_code_page_that_changes_names_is_mentioned(write):
    with pytest.warns(UserWarning, match="Windows-1252.*f\xfc\xdfe"):
        load(write(CLEAN.replace("left", "f\xfc\xdfe").encode("cp1252")))


def test_a_column_of_another_name_holds_the_cues(write):
    path = write(CLEAN.replace("marker", "Aufgabe"))
    with refused(path, "no cues.*stim_channel"):
        load(path)
    assert_is_session(load(path, stim_channel="aufgabe"), WORDS)


@pytest.mark.parametrize("marker", ["Marker Channel", "Other"])
def test_openbci(write, marker):
    preamble = (
        "%OpenBCI Raw EXG Data\n%Number of channels = 4\n%Sample Rate = 250 Hz\n"
        "%Board = OpenBCI_GUI$BoardCytonSerial\n"
    )
    columns = {
        "Sample Index": np.arange(N_TIMES) % 256.0,
        **eeg_columns(EXG[:4]),
        **dict.fromkeys(
            ["Accel Channel 0", "Not Used", "Analog Channel 0"], SECONDS % 1
        ),
        " Not Used": SECONDS % 1,
        "Timestamp": [f"{stamp / 1e9:.15f}E9" for stamp in BURSTS],
        marker: pulses(1),
        "Timestamp (Formatted)": ["2024-05-01 10:00:00.125"] * N_TIMES,
    }
    path = write(preamble + table_text(columns, ", "), "OpenBCI-RAW.txt")
    assert_is_session(load(path, unit=None), names=EXG[:4])


def test_brainflow_s_tables_need_brainflow(write, monkeypatch):
    columns = {**eeg_columns(), "time": BURSTS, "marker": pulses()}
    path = write(table_text(columns).partition("\n")[2])
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with refused(path, r'pip install "skcsp\[brainflow\]"', ImportError):
        load(path)


def test_a_rate_that_is_a_guess_is_called_one(write):
    kept = np.random.default_rng(0).random(N_TIMES) > 0.1
    columns = {"time": BURSTS, **eeg_columns()}
    path = write(table_text({name: row[kept] for name, row in columns.items()}))
    with pytest.warns(UserWarning, match="22. Hz is a guess.*sfreq="):
        read_recording(path, unit="uV")
