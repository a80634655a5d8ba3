"""Names the files that are no recording that we read, so that none is taken for bare samples."""

import re
from pathlib import Path

from streamcs._formats.compression import plain
from streamcs._options.text import decoded

_EXPORT = "export its samples as SigMF, or as bare I and Q in NAME.cf32"
_AUDIO = "if it holds I and Q, convert it with: ffmpeg -i FILE -c:a pcm_f32le NAME.wav"
_UNPACK = "unpack it and name the recording"
_SAVE = "save the samples alone with numpy.save, as a complex vector"
_ZSTD = "is compressed with zstd; unpack it, or pipe it in with zstd -dc"
_ZIQ = "is SatDump's own format; convert it to cs16 with SatDump"
_SHEET = "is a spreadsheet; save its columns of I and Q as CSV"

_BY_EXTENSION = {
    ".zst": _ZSTD,
    ".zip": f"is a zip archive; {_UNPACK}",
    ".7z": f"is a 7-Zip archive; {_UNPACK}",
    ".npz": f"is a zip of arrays; {_SAVE}",
    ".ziq": _ZIQ,
    ".sigmf-collection": "is a list of recordings; name one of them",
    **dict.fromkeys((".xlsx", ".xls", ".ods"), _SHEET),
}
_BY_START = {
    rb"MATLAB 7\.3": "is a MATLAB 7.3 file; save it again in MATLAB with save(NAME, 'x', '-v7')",
    rb"Octave-1-[LB]|# Created by Octave": "is in Octave's own format; save it with save -v7",
    rb"\x89HDF\r\n": f"is HDF5; read it with h5py, and {_SAVE}",
    rb"CDF[\x01\x02\x05]": f"is NetCDF; read it with xarray, and {_SAVE}",
    rb"TDSm": f"is LabVIEW's TDMS; read it with npTDMS, and {_SAVE}",
    rb"SIMPLE  =": f"is FITS; read it with Astropy, and {_SAVE}",
    rb"PAR1": f"is Parquet; read it with pandas, and {_SAVE}",
    rb"\x80[\x04\x05]\x95.{4}\0{4}|\x80[\x02\x03].{1,64}numpy\.": (
        f"is a Python pickle; load it, and {_SAVE}"
    ),
    rb"[\x07\t]\x07\x02\0.(?:strt|bytes|rx_|version|size|type|cplx)": (
        "has GNU Radio's inline headers; pass it from a File Meta Source to a File Sink"
    ),
    rb"\{TYPE: ?SMU-": f"is a Rohde & Schwarz waveform; {_EXPORT}",
    rb"RSASIQHT|<DataFile|Tektronix|..:WFM#": f"is a Tektronix recording; {_EXPORT}",
    rb"AG[01][013]": f"is a Keysight waveform; {_EXPORT}",
    rb".{0,16}WAVEDESC": f"is a LeCroy waveform; {_EXPORT}",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n....[M\x1a][<+]": (
        f"holds packets (pcap or PXGF); {_EXPORT}"
    ),
    rb"ZIQ[_2]": _ZIQ,
    rb"fLaC": f"is FLAC; {_AUDIO}",
    rb"FORM....AIF": f"is AIFF; {_AUDIO}",
    rb"RIFX|riff\x2e\x91": f"is big-endian WAV or Wave64; {_AUDIO}",
    rb"\.snd\0|caff\0|wvpk": f"is AU, CAF or WavPack sound; {_AUDIO}",
    rb"OggS\0|ID3[\x02-\x04]\0|....ftyp": "is lossy sound or video; record the baseband instead",
    rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]..(?:JFIF|Exif)|GIF8[79]a|%PDF-": (
        "is a picture or a document; name a recording"
    ),
    rb"\xd0\xcf\x11\xe0": _SHEET,
    rb"\x28\xb5\x2f\xfd": _ZSTD,
    rb"BZh[1-9]1AY": "is compressed with bzip2; end its name in .bz2",
    rb"\xfd7zXZ": "is compressed with xz; end its name in .xz",
    rb"PK\x03\x04|7z\xbc\xaf|Rar!|\x04\x22M\x18|.{257}ustar": f"is an archive; {_UNPACK}",
    rb"\0?(?:(?:[\t -~]\0){3,200}(?:\r\0)?\n\0){3}": "is UTF-16 text; save it as UTF-8",
}
_CONTROLS = re.compile(r"[\0-\x08\x0e-\x19\x1b-\x1f\x7f]")
_WORDS = re.compile(rb"(?=[ -~]{0,15}[ :=])[ -~]{16,}")
_WORD = re.compile(rb"[a-z]{3}|[A-Z]{3}")
_RARE = re.compile(rb"[!$%&'*?@\\^`|~]")
_SMALL_STEP = 32
_TAG = re.compile(rb"[A-Z][A-Za-z0-9_]{3}(?=.{0,56}\0{4})", re.DOTALL)
_HEADER_BYTES = 4096


def by_extension(path: Path) -> str | None:
    """What the file is, and what to do with it."""
    return _BY_EXTENSION.get(plain(path).suffix.lower())


def by_start(start: bytes) -> str | None:
    """The same, from its first bytes."""
    return next((what for form, what in _BY_START.items() if re.match(form, start, re.S)), None)


def is_text(start: bytes) -> bool:
    """8-bit samples with an offset can all be printable, but then they hold no line break, and
    few digits."""
    text = decoded(start[:_HEADER_BYTES])
    lined = "\n" in text or "\r" in text or (text.isascii() and sum(map(str.isdigit, text)) > 20)
    return (
        bool(text)
        and lined
        and not _CONTROLS.search(text)
        and text.count("\ufffd") < 0.1 * len(text)
    )


def _is_prose(run: bytes) -> bool:
    """A strong, slow 8-bit signal is printable for a while too. But it sweeps through the rare
    signs as well, and I and Q each move by small steps."""
    if len(_RARE.findall(run)) > 0.05 * len(run) or not _WORD.search(run):
        return False
    packed = run.replace(b" ", b"")
    return max(abs(a - b) for a, b in zip(packed, packed[2:], strict=False)) > _SMALL_STEP


def unknown_header(start: bytes) -> str | None:
    """Like `by_start`, for words or a tag at the start of a file that has none further on."""
    words = (each for each in _WORDS.finditer(start[:256]) if _is_prose(each[0]))
    found = next(words, None) or _TAG.match(start)
    if found is None or _WORDS.search(start[_HEADER_BYTES : 4 * _HEADER_BYTES]):
        return None
    return f"starts with a header that streamcs does not know ({found[0][:24]!r}); {_EXPORT}"
