"""Each maker's export, in the layout of its manual, around one known session."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcsp import load_trials, read_recording

from ...checks import count_cues, refused
from ...session import table_text
from ...writers import noise, windows

N_TIMES = 1400
INDEX = np.arange(N_TIMES)
EEG = noise(N_TIMES, 8) / 8
CUES, CODES = [130, 430, 730, 1030], [1, 2, 2, 1]
MARKS = np.zeros(N_TIMES, int)
MARKS[CUES] = CODES
# What is not EEG moves like EEG here, so that only its name can give it away.
OTHER = noise(N_TIMES, 1, seed=1)[:, 0] / 8
EXG = [f"EXG Channel {number}" for number in range(8)]
UNICORN = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
INSIGHT, MUSE = ["AF3", "T7", "Pz", "T8", "AF4"], ["TP9", "AF7", "AF8", "TP10"]


def eeg(names, form="{}"):
    return {form.format(name): EEG[:, at] for at, name in enumerate(names)}


def others(names):
    return dict.fromkeys(names.split(","), OTHER)


def arrivals(rate, burst):
    """Stamp each sample when its burst arrives, which is up to 20 ms late."""
    late = np.random.default_rng(0).uniform(0, 0.02, N_TIMES)[INDEX // burst]
    return (INDEX // burst + 1) * burst / rate + late + INDEX % burst * 1e-5


def clock(seconds):
    """Write times of day that pass midnight."""
    start = np.datetime64("2024-05-01T23:59:57.000")
    times = start + (seconds * 1000).astype("timedelta64[ms]")
    return np.char.replace(times.astype(str), "T", " ")


def without_names(text):
    return text.partition("\n")[2]


def unicorn():
    state = others("ACC X,ACC Y,ACC Z,GYR X,GYR Y,GYR Z,CNT,BAT,VALID,DT")
    return table_text(eeg(range(1, 9), "EEG {}") | state | {"STATUS": MARKS})


def emotiv_pro():
    title = (
        "title:run, start timestamp:1623658701.49, headset type:INSIGHT, channels:21, "
        "sampling rate:eeg_128;mot_64;pow_8, samples:1400, version:2.1\n"
    )
    # Each marker's interval ends 50 samples later.
    index = np.where(MARKS, MARKS.cumsum(), 0) - np.roll(np.sign(MARKS), 50)
    values = MARKS + np.roll(MARKS, 50)
    columns = {
        "Timestamp": 1623658701.49 + INDEX / 128,
        **others("EEG.Counter,EEG.Interpolated"),
        **eeg(INSIGHT, "EEG.{}"),
        **others("EEG.RawCq,EEG.BatteryPercent,EEG.AddedNextYear"),
        "MarkerIndex": np.where(index, index.astype(str), ""),
        "MarkerValueInt": np.where(values, values.astype(str), ""),
        "EEG.MarkerHardware": 0 * INDEX,
        **others("CQ.AF3,EQ.OVERALL,MOT.Q0,POW.AF3.Theta,PM.Focus.Raw,FE.UpperPower"),
        "MC.Action": ["neutral"] * N_TIMES,
    }
    return title + table_text(columns)


def emotiv_testbench():
    columns = {
        **others("COUNTER,INTERPOLATED"),
        **eeg(INSIGHT),
        **others("RAW_CQ,GYROX"),
        "MARKER": MARKS,
        "TIME_STAMP_s": INDEX // 128,
        "TIME_STAMP_ms": INDEX % 128 * 1000 // 128,
        **others("CQ_AF3,CQ_CMS"),
    }
    title = (
        "title:run, recorded:21.11.17 16.17.43, sampling:128, subject:7, "
        f"labels:{' '.join(columns)}, chan:{len(columns)}, units:emotiv\n"
    )
    return title + without_names(table_text(columns, ", "))


def mind_monitor(seconds=None):
    columns = {
        "TimeStamp": clock(arrivals(256, 12) if seconds is None else seconds),
        **others("Delta_TP9,Gamma_TP10"),
        **eeg(MUSE, "RAW_{}"),
        **others(
            "AUX_RIGHT,Mellow,Gyro_X,Optics1,Heart_Rate,HeadBandOn,HSI_TP9,Battery"
        ),
    }
    names, *rows = table_text(columns).splitlines()
    events = {cue: f"/Marker/{code}" for cue, code in zip(CUES, CODES, strict=True)}
    events |= dict.fromkeys([200, 201, 800], "/muse/elements/blink")
    events[0] = "/muse/event/connected Muse-84AC"
    for at in sorted(events, reverse=True):
        rows.insert(at, columns["TimeStamp"][at] + "," * len(columns) + events[at])
    return "\n".join([f"{names},Elements", *rows, ""])


def muse_lsl():
    stamps = {"timestamps": (1606398355.528 + INDEX / 256).round(3)}
    return table_text(stamps | eeg(MUSE) | others("Right AUX") | {"Marker0": MARKS})


def openbci(version, n_eeg=8, rate=250):
    stamps = arrivals(rate, 120)
    columns = {"Sample Index": INDEX % 256, **eeg(EXG[:n_eeg])}
    columns |= {"Analog Channel 0": MARKS, **others("Accel Channel 0,Accel Channel 1")}
    unix = {"Timestamp": (1.7e12 + stamps * 1000).astype(int)}
    text = {"Timestamp (Formatted)": [time[11:] for time in clock(stamps)]}
    count = f"%Number of channels = {n_eeg}\n" * (version > 3)
    title = f"%OpenBCI Raw EEG Data\n{count}%Sample Rate = {rate}.0 Hz\n"
    if version == 6:
        return title + table_text(
            columns | unix | {"Marker Channel": MARKS} | text, ", "
        )
    columns |= unix | text if version == 5 else text | unix
    zeros = ",".join(["0.0"] * len(columns)) + "\n" if version == 5 else ""
    return title + zeros + without_names(table_text(columns, ", "))


def openvibe():
    """Write a beep with each cue, in the row where their block of 32 samples starts."""
    cells = np.full((3, N_TIMES), "", object)
    for cue, code in zip(CUES, CODES, strict=True):
        cells[:, cue - 64] = "768:786", f"{cue / 128 - 0.5}:{cue / 128 - 0.5}", "0:0"
        cells[:, cue // 32 * 32] = (
            f"{768 + code}:33282",
            f"{cue / 128}:{cue / 128}",
            "0:0",
        )
        cells[:, cue + 160] = 800, cue / 128 + 1.25, 0
    events = dict(zip(["Event Id", "Event Date", "Event Duration"], cells, strict=True))
    return table_text(
        {"Time:128Hz": INDEX / 128, "Epoch": INDEX // 32} | eeg(MUSE) | events
    )


NUMBERED = [f"EEG {number}" for number in range(1, 9)]
AUXILIARY = {"stim_channel": "Other 0"}
EXPORTS = {  # text, EEG channels, rate, the two classes, options
    "Unicorn": (unicorn, NUMBERED, 250, "12", {}),
    "EmotivPRO": (emotiv_pro, INSIGHT, 128, "12", {}),
    "Emotiv TestBench": (emotiv_testbench, INSIGHT, 128, "12", {}),
    "Mind Monitor": (mind_monitor, MUSE, 256, ["/marker/1", "/marker/2"], {}),
    "muse-lsl": (muse_lsl, MUSE, 256, "12", {}),
    "OpenBCI 3": (lambda: openbci(3, 4, 200), EXG[:4], 200, "12", AUXILIARY),
    "OpenBCI 4": (lambda: openbci(4), EXG, 250, "12", AUXILIARY),
    "OpenBCI 5": (lambda: openbci(5), EXG, 250, "12", AUXILIARY),
    "OpenBCI 6": (lambda: openbci(6), EXG, 250, "12", {}),
    "OpenViBE": (openvibe, MUSE, 128, ["left", "right"], {}),
}
SAVED = {
    "as it is": str.encode,
    "UTF-16, tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "semicolons, CRLF": lambda t: t.replace(",", ";").replace("\n", "\r\n").encode(),
}


@cache
def text_of(export):
    return EXPORTS[export][0]()


def assert_is_export(trials, names, rate, classes):
    assert (trials.info["ch_names"], trials.info["sfreq"]) == (names, rate)
    assert trials.y.tolist() == [classes[code - 1] for code in CODES]
    assert_allclose(trials.X, windows(EEG[:, : len(names)], CUES, rate) * 1e-6)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.csv"


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("export", EXPORTS)
def test_exports_open_as_they_are(path, export, saved):
    _, *expected, options = EXPORTS[export]
    path.write_bytes(SAVED[saved](text_of(export)))
    assert_is_export(load_trials(path, band=None, tmax=1, **options), *expected)


def test_the_unicorn_has_its_electrodes_where_its_cap_has(path):
    path.write_text(unicorn())
    own, named, turned = (
        [
            channel["loc"][:3]
            for channel in load_trials(path, tmax=1, ch_names=names).info["chs"]
        ]
        for names in (None, UNICORN, UNICORN[::-1])
    )
    assert np.isfinite(own).all()
    assert_allclose(own, named)
    assert_allclose(own, turned[::-1])


def test_a_unicorn_without_names_is_known_by_its_file(tmp_path):
    path = tmp_path / "UnicornRecorder_20190122_220912.csv"
    path.write_text(without_names(unicorn()))
    trials = load_trials(path, band=None, tmax=1, stim_channel="Other 10")
    assert_is_export(trials, NUMBERED, 250, "12")


def test_mind_monitor_by_its_own_names_and_at_its_default_interval(path):
    path.write_text(mind_monitor())
    trials = load_trials(
        path, band=None, tmax=1, classes={1: "up", "/Marker/2": "down"}
    )
    assert_is_export(trials, MUSE, 256, ["up", "down"])
    path.write_text(mind_monitor(INDEX * 1.0))
    with refused(path, "1 rows a second.*interval to Constant"):
        read_recording(path)


def test_markers_with_rows_of_their_own(path):
    path.write_text(
        mind_monitor().replace("/muse/event/connected Muse-84AC", "/Marker/3")
    )
    trials = load_trials(path, tmax=1)
    assert (trials.y[0], trials.onset[0]) == ("/marker/3", 0)
    names, *rows = table_text(eeg(MUSE) | {"code": 0 * MARKS}).splitlines()
    for cue, code in zip(CUES[::-1], CODES[::-1], strict=True):
        rows.insert(cue, f",,,,{code}")
    path.write_text("\n".join([names, *rows]))
    options = {"sfreq": 256, "unit": "uV", "stim_channel": "code"}
    assert_is_export(load_trials(path, band=None, tmax=1, **options), MUSE, 256, "12")


def test_openvibe_tasks_and_other_events(path):
    path.write_text(openvibe())
    assert count_cues(read_recording(path)) == {"left": 2, "right": 2}
    assert set(load_trials(path, tmax=1).duration) == {1.25}
    trials = load_trials(path, band=None, tmax=1, classes=[769, 770])
    assert_is_export(trials, MUSE, 128, ["769", "770"])
    assert len(load_trials(path, tmax=1, classes=[33282])) == 4


@pytest.mark.parametrize(
    ("board", "names", "rate"),
    [
        ("CYTON", EXG, 250),
        ("MUSE_2", MUSE, 256),
        ("GANGLION", EXG[:4], 200),
        ("UNICORN", UNICORN, 250),
    ],
)
def test_brainflow_in_bursts(path, board, names, rate):
    from brainflow import BoardIds, BoardShim, DataFilter

    rows = BoardShim.get_board_descr(BoardIds[f"{board}_BOARD"])
    data = np.tile(OTHER, (rows["num_rows"], 1))
    data[rows["eeg_channels"]] = EEG.T[: len(names)]
    data[-2:] = 1.7e9 + arrivals(rate, 120), MARKS
    DataFilter.write_file(data, str(path), "w")
    assert_is_export(load_trials(path, band=None, tmax=1), names, rate, "12")
    path.write_text(table_text(dict(enumerate(data))))  # as pandas saves it
    assert_is_export(load_trials(path, band=None, tmax=1), names, rate, "12")


def test_a_board_that_the_columns_do_not_tell(path):
    columns = {"n": INDEX, **eeg("ab"), "t": 1.7e9 + INDEX / 250, "m": MARKS}
    path.write_text(without_names(table_text(columns)))
    with refused(path, "do not tell the board.*ch_names="):
        read_recording(path)
    names = ["-", "C3", "C4", "time", "marker"]
    trials = load_trials(path, band=None, tmax=1, unit="uV", ch_names=names)
    assert_is_export(trials, ["C3", "C4"], 250, "12")


def gaps_in(path, n_gaps):
    with pytest.warns(UserWarning, match=f"jump at {n_gaps} places"):
        raw = read_recording(path)
    marks = raw.annotations[raw.annotations.description == "BAD_gap"]
    return np.rint(marks.onset * raw.info["sfreq"]).tolist()


@pytest.mark.parametrize("n_lost", [1, 100])
@pytest.mark.parametrize(
    ("title", "counter", "period"),
    [
        ("%OpenBCI Raw EEG Data\n%Sample Rate = 250 Hz\n", "Sample Index", 256),
        ("title:run, headset type:EPOCX, sampling rate:eeg_128\n", "EEG.Counter", 128),
        ("# Sampling rate: 250 Hz, unit: uV\n", "CNT", 2**24),
    ],
)
def test_a_counter_that_jumps_is_a_gap(path, title, counter, period, n_lost):
    counts = (INDEX + n_lost * (INDEX >= 700)) % period
    path.write_text(title + table_text({counter: counts} | eeg(MUSE)))
    assert gaps_in(path, 1) == [700]


def test_an_electrode_that_is_railed_and_then_off_is_no_clock(path):
    columns = eeg(EXG) | {EXG[2]: np.where(INDEX < 500, -187500.02, 0)}
    path.write_text("%OpenBCI\n%Sample Rate = 250 Hz\n" + table_text(columns))
    raw = read_recording(path, ch_names=UNICORN)
    assert raw.get_channel_types() == ["eeg"] * 8
    assert raw.get_data("Cz")[0, 0] == pytest.approx(-0.1875)


@pytest.mark.parametrize(
    ("size", "apart"), [(128, 11), (64, 0.75), (384, 8.3), (128, 0.5)]
)
def test_openvibes_epochs_have_boundaries(path, size, apart):
    epochs, starts = INDEX // size, list(range(size, N_TIMES, size))
    times = (epochs * apart + INDEX % size / 128).round(10)
    path.write_text(table_text({"Time:128Hz": times, "Epoch": epochs} | eeg(MUSE)))
    assert gaps_in(path, len(starts)) == starts


@pytest.mark.parametrize("n_blinks", [1, 3, 30])
def test_mind_monitor_at_its_default_interval_with_many_blinks(path, n_blinks):
    names, *rows = mind_monitor(INDEX * 1.0).splitlines()
    blink = "," * names.count(",") + "/muse/elements/blink\n"
    rows = [f"{row}\n" + (row.split(",")[0] + blink) * n_blinks for row in rows[:200]]
    path.write_text(f"{names}\n{''.join(rows)}")
    with refused(path, "1 rows a second.*interval to Constant"):
        read_recording(path)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_marker_in_quotes_may_hold_line_breaks(path, newline):
    words = np.array(["", '"left\nhand"', '"right,\n\n""now"""'])[MARKS]
    text = "# Sampling rate: 250 Hz, unit: uV\n" + table_text(
        eeg(MUSE) | {"Marker": words}
    )
    path.write_text(text, newline=newline)
    trials = load_trials(path, band=None, tmax=1)
    assert_is_export(trials, MUSE, 250, ["left hand", 'right,  "now"'])
