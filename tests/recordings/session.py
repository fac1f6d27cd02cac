"""One session, which any format must give back, and writers of labs' formats."""

import struct

import edfio
import mne
import numpy as np
from numpy.testing import assert_allclose

from .writers import noise, windows

RATE = 250
NAMES = ["C3", "Cz", "C4", "Pz"]
N_TIMES = 60 * RATE
MICROVOLTS = noise(N_TIMES, len(NAMES)) / 8  # a row a sample
CUES = 501 + 1303 * np.arange(10)
CODES = np.array([1, 2, 2, 1, 2, 1, 1, 2, 1, 2])
WORDS = np.array(["", "left", "right"])[CODES]


def assert_is_session(trials, classes=CODES, names=NAMES, atol=1e-11):
    """Check timing, scale, labels and channels of unfiltered trials."""
    assert trials.info["ch_names"] == names
    assert trials.info["sfreq"] == RATE
    assert trials.y.tolist() == list(map(str, classes))
    expected = windows(MICROVOLTS, CUES, 4 * RATE) * 1e-6
    assert_allclose(trials.X, expected, rtol=0, atol=atol)


def pulses(length=10, idle=0, codes=CODES):
    signal = np.full(N_TIMES, float(idle))
    for cue, code in zip(CUES, codes, strict=True):
        signal[cue : cue + length] += code
    return signal


def make_raw(classes=WORDS, **others):
    """Return the session as a Raw; ``others`` are further channels, (type, signal)."""
    kinds = ["eeg"] * len(NAMES) + [kind for kind, _ in others.values()]
    signals = np.vstack([MICROVOLTS.T * 1e-6, *(row for _, row in others.values())])
    info = mne.create_info([*NAMES, *others], RATE, kinds)
    raw = mne.io.RawArray(signals, info, verbose="error")
    if classes is not None:
        raw.set_annotations(mne.Annotations(CUES / RATE, 0, classes), verbose="error")
    return raw


def write_edf(path, others=(), *, unit="uV", per_microvolt=1, cues=True, notes=()):
    """Write EDF or BDF. ``others`` holds (name, signal, the signal's options)."""
    is_bdf = path.suffix == ".bdf"
    Signal = edfio.BdfSignal if is_bdf else edfio.EdfSignal
    # An uneven range, as amplifiers have.
    limits = {"physical_range": (-50 * per_microvolt, 75 * per_microvolt)}
    signals = [
        Signal(
            row * per_microvolt, RATE, label=name, physical_dimension="?" * 8, **limits
        )
        for name, row in zip(NAMES, MICROVOLTS.T, strict=True)
    ]
    for name, row, options in others:
        signals.append(Signal(row, RATE * len(row) / N_TIMES, label=name, **options))
    marks = [*zip(CUES / RATE, WORDS, strict=True)] if cues else []
    annotations = [edfio.EdfAnnotation(at, None, text) for at, text in [*marks, *notes]]
    (edfio.Bdf if is_bdf else edfio.Edf)(signals, annotations=annotations).write(path)
    spelt = (unit if isinstance(unit, bytes) else unit.encode("latin-1")).ljust(8)
    path.write_bytes(path.read_bytes().replace(b"?" * 8, spelt))
    return path


def write_xdf(path, streams, *, close=True):
    """Write streams of (name, type, rate, channels, stamps, rows, clock offset).

    ``channels`` holds (label, type, unit). Rows of text make a stream of strings.
    """

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, kind, rate, channels, stamps, rows, offset) in enumerate(
        streams
    ):
        key, is_text = struct.pack("<I", number + 1), isinstance(rows[0][0], str)
        described = "".join(
            "<channel><label>{}</label><type>{}</type><unit>{}</unit></channel>".format(
                *channel
            )
            for channel in channels
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type>"
            f"<channel_count>{len(rows[0])}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        parts.append(chunk(2, key + header.encode()))
        for time in (stamps[0], stamps[-1]):
            parts.append(chunk(4, key + struct.pack("<2d", time - offset, offset)))
        if is_text:
            values = [bytes([1, len(row[0])]) + row[0].encode() for row in rows]
        else:
            values = [row.tobytes() for row in np.asarray(rows, "<f4")]
        samples = [
            struct.pack("<Bd", 8, stamp - offset) + value
            for stamp, value in zip(stamps.tolist(), values, strict=True)
        ]
        for start in range(0, len(samples), 500):
            block = samples[start : start + 500]
            count = struct.pack("<BI", 4, len(block))
            parts.append(chunk(3, key + count + b"".join(block)))
        if close:
            footer = f"<info><sample_count>{len(rows)}</sample_count></info>"
            parts.append(chunk(6, key + footer.encode()))
    path.write_bytes(b"".join(parts))
    return path


def table_text(columns, separator=","):
    """Join a dict of columns into lines, with their names first."""
    cells = [np.asarray(column).tolist() for column in columns.values()]
    rows = [columns, *zip(*cells, strict=True)]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def eeg_columns(names=NAMES):
    return dict(zip(names, MICROVOLTS.T, strict=True))


def write_bci2000(
    path, states, *, gain="0.125", names=NAMES, dtype="int16", rate=f"{RATE}Hz"
):
    """Write the session with offsets, and ``states`` of 16 bits after one of 3."""
    offsets = 100 * np.arange(len(NAMES))
    places = "".join(f"{s} 16 0 {2 * at} 3\r\n" for at, s in enumerate(states))
    body = (
        f"[ State Vector Definition ]\r\nRunning 3 0 0 0\r\n{places}"
        "[ Parameter Definition ]\r\n"
        f"Source:Signal%20Properties int SamplingRate= {rate} 256Hz 1 % // rate\r\n"
        f"Source list ChannelNames= {len(names)} {' '.join(names)} % % % // names\r\n"
        f"Source floatlist SourceChOffset= 4 {' '.join(map(str, offsets))} 0 % %\r\n"
        f"Source floatlist SourceChGain= 4 {f'{gain} ' * 4}0.003 % % // gain\r\n\r\n"
    )
    n_bytes = 2 * len(states) + 1
    first = "BCI2000V= 1.1 HeaderLen= {:6} SourceCh= 4 StatevectorLen= {} "
    first += f"DataFormat= {dtype}\r\n"
    first = first.format(len(first.format(0, n_bytes)) + len(body), n_bytes)
    vectors = 7 + sum(
        row.astype("<i8") << (3 + 16 * at) for at, row in enumerate(states.values())
    )
    frames = np.hstack(
        [
            np.ascontiguousarray(MICROVOLTS * 8 + offsets, dtype).view(np.uint8),
            vectors[:, None].view(np.uint8)[:, :n_bytes],
        ]
    )
    path.write_bytes((first + body).encode() + frames.tobytes())
    return path


def write_bids(root, subject="01", run=4, task="imagery", classes=WORDS):
    """Write a run with MNE-BIDS, with a bad channel Oz, and return its file."""
    import mne_bids

    raw = make_raw(classes, Oz=("eeg", MICROVOLTS[::-1, 0] * 1e-6))
    raw.info["bads"] = ["Oz"]
    if (subject, run) != ("01", 4):  # which is the session, and no other may be
        raw[:] = noise(N_TIMES, 5, seed=100 * int(subject) + run).T / 8e6
    target = mne_bids.BIDSPath(subject, task=task, run=run, root=root, datatype="eeg")
    written = mne_bids.write_raw_bids(
        raw,
        target,
        event_id=None if classes is None else {"left": 1, "right": 2},
        allow_preload=True,
        format="BrainVision",
        verbose="error",
    )
    return written.fpath
