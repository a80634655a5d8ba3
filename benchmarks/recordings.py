"""The real recordings of sensors, and rtl_433 as their judge."""

import csv
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.signals import Samples, read
from tests.support import ism_recordings, recordings, rtl_433

ISM_RATE, ISM_CENTRE = 250e3, 433.92e6


class Sensor(NamedTuple):
    name: str
    family: str
    """The kind of device. Several recordings may share one."""
    keyed: bool
    """On-off keyed, as opposed to FSK."""
    rate: int
    samples: np.ndarray
    messages: list
    """What rtl_433 decodes from the original."""

    def source(self):
        return Samples(self.samples, self.rate)


@cache
def first_ten():
    """Those that the keyed-carrier model was developed on."""
    found = []
    for path, messages in ism_recordings().items():
        name = path.name.rsplit("_", 2)[0]
        found.append(Sensor(name, name, name != "danfoss", round(ISM_RATE), read(path), messages))
    return found


@cache
def corpus(rate=None):
    """The others that rtl_433 decodes: all of them, or those at this rate."""
    if rate:
        return [sensor for sensor in corpus() if sensor.rate == rate]
    folder, found = recordings("corpus"), []
    with (folder / "manifest.tsv").open() as manifest:
        rows = [
            row for row in csv.DictReader(manifest, delimiter="\t") if row["judge"] == "rtl_433"
        ]
    for row in rows:
        name, own = row["file"].split("_")[0], round(float(row["rate"]))
        x = read(folder / row["file"], sample_rate=own, format=row["format"])
        found.append(
            Sensor(name, row["family"], row["modulation"] == "OOK", own, x, decode(x, own))
        )
    return found


def decode(x, rate=250000, centre="433.92M", options=()):
    """What rtl_433 makes of the samples as 8-bit IQ."""
    pairs = np.asarray(x, np.complex64).view(np.float32)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"x_{centre}_{rate}sps.cu8")
        np.clip(np.round(pairs * 128 + 128), 0, 255).astype(np.uint8).tofile(path)
        return rtl_433(path, *options)


def verdict(messages, expected):
    """Whether every expected message is there, with its repeats, and how many others are."""
    whole = all(messages.count(m) >= expected.count(m) for m in expected)
    return whole, sum(m not in expected for m in messages)


def keeps(x, expected, rate=250000):
    """Whether each expected message is decoded at least once."""
    messages = decode(x, rate)
    return all(message in messages for message in expected)
