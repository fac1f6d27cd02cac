"""BrainVision: a header, which names a file of samples and a file of markers."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import mne

from ..channels import type_by_name
from ..units import MICROVOLT, parse_unit, scale_to_volts
from .contents import Contents, ReadOptions
from .mne_readers import load_samples, read_markers, reading

# In the comment of a header. BrainVision has no place of its own for channel types.
OWN_RECORDING, CHANNEL_TYPES = "Recorded by skcsp", "Channel types:"
# What MNE multiplies a BrainVision channel by; 1 for any other spelling.
_BRAINVISION_FACTORS = {"mV": 1e-3, "nV": 1e-9} | dict.fromkeys(
    ("uV", "\N{MICRO SIGN}V", "uS", "\N{MICRO SIGN}S"), MICROVOLT
)


def read_brainvision(path: Path, options: ReadOptions) -> Contents:
    """Load the recording that a .vhdr file describes."""
    header = _decode(path.read_bytes())
    files = _find_files(path, header)
    markers = files.get("MarkerFile")
    is_as_named = all(file == _named(path, header, key) for key, file in files.items())
    with reading(path, "a BrainVision recording") as messages:
        if is_as_named and (not markers or markers.read_bytes().isascii()):
            raw = mne.io.read_raw_brainvision(path)
        else:
            raw = _open_with(header, files)
    load_samples(raw, path, messages, marker_file=markers)

    if OWN_RECORDING in header:  # whose cues are named by class already
        names = set(raw.annotations.description)
        raw.annotations.rename({name: name.removeprefix("Stimulus/") for name in names})

    section = header.partition("[Channel Infos]")[2].split("\n[")[0]
    stated = dict(re.findall(r"^Ch(\d+)=(?:[^,\n]*,){3}([^,\r\n]+)", section, re.M))
    units = [stated.get(str(at + 1), "uV") for at in range(len(raw.ch_names))]
    units = [unit.replace("\xc2", "") for unit in units]
    applied = [_BRAINVISION_FACTORS.get(unit, 1.0) for unit in units]
    unrecognised = [
        name
        for name, unit, factor in zip(raw.ch_names, units, applied, strict=True)
        if factor == 1 and parse_unit(unit) not in (None, 1)
    ]
    raw.set_channel_types(dict.fromkeys(unrecognised, "eeg"), on_unit_change="ignore")
    if OWN_RECORDING in header and (
        line := re.search(f"^{CHANNEL_TYPES}(.*)", header, re.M)
    ):
        kinds = dict(zip(raw.ch_names, line[1].split(), strict=False))
        raw.set_channel_types(kinds, on_unit_change="ignore")
    type_by_name(raw.info, options.stim_channel)
    others = scale_to_volts(raw, units, options.volts_per_unit, path, applied=applied)
    return Contents(raw, left_out=others)


def _decode(content: bytes) -> str:
    """Decode a header as MNE does, for which ANSI is Windows' western code page."""
    try:
        return content.decode("cp1252" if b"Codepage=ANSI" in content else "utf-8")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _named(path: Path, header: str, key: str) -> Path | None:
    found = re.search(rf"^{key}=(.*\S)", header, re.M)
    return path.parent / found[1] if found else None


def _find_files(path: Path, header: str) -> dict[str, Path]:
    """Return the samples and the markers, each under its key in the header.

    Renaming the three files leaves the old names in the header, and a later recording
    may have taken those. So samples of the header's own name prevail.
    """
    files, is_renamed = {}, False
    if data := _named(path, header, "DataFile"):
        own = path.with_suffix(data.suffix)
        is_renamed = own != data and own.is_file()
        files["DataFile"] = own if is_renamed else data
    if markers := _named(path, header, "MarkerFile"):
        own = path.with_suffix(markers.suffix or ".vmrk")
        choices = [own, markers] if is_renamed else [markers, own]
        if is_renamed and data and data.exists() and data.stem == markers.stem:
            choices = [own]  # the others are the later recording's
        if not (found := next(filter(Path.exists, choices), None)):
            raise ValueError(
                f"Its marker file {choices[0].name}, which holds the cues, is missing. "
                "Put it into the same folder."
            )
        files["MarkerFile"] = found
    return files


def _open_with(header: str, files: dict[str, Path]) -> mne.io.BaseRaw:
    """Give MNE a header that names these files.

    MNE looks for the date among the markers in the system's encoding, whatever theirs
    is. So it gets a copy in ASCII for that, and the markers are read on their own.
    """
    settings = {key: file.absolute() for key, file in files.items()}
    with TemporaryDirectory() as folder:
        if markers := files.get("MarkerFile"):
            plain = settings["MarkerFile"] = Path(folder, "plain.vmrk")
            plain.write_bytes(re.sub(rb"[\x80-\xff]", b"?", markers.read_bytes()))
        header = re.sub(
            r"^(Codepage|DataFile|MarkerFile)=.*\S",
            lambda line: f"{line[1]}={settings.get(line[1], 'UTF-8')}",
            header,
            flags=re.M,
        )
        (copy := Path(folder, "plain.vhdr")).write_bytes(header.encode())
        raw = mne.io.read_raw_brainvision(copy)
    if markers:
        raw.set_annotations(read_markers(markers, raw.info["sfreq"]))
    return raw
