"""Finished results, a small JSON file each, from which an interrupted run resumes."""

import os
from pathlib import Path

import msgspec

from streamcs import __version__
from streamcs._experiments.methods import Job, Result

FORMAT = 1


class Record(msgspec.Struct, frozen=True):
    format: int
    version: str
    """The release that computed it. Another release's solver may give other figures."""
    job: Job
    result: Result


class Store:
    """The results in `folder` that have this many trials."""

    def __init__(self, folder: Path, trials: int) -> None:
        self.folder, self.trials = folder, trials

    @property
    def used(self) -> bool:
        """True if any run has stored a result here."""
        return any(self.folder.glob("*_K*_M*_n*.json"))

    def path(self, job: Job) -> Path:
        scenario = job.scenario
        knobs = {
            "K": scenario.active,
            "M": scenario.measurements,
            "msnr": scenario.msnr_db,
            "leak": scenario.leak or None,
            "spread": scenario.spread_db or None,
            "k": job.k,
            "n": self.trials,
        }
        parts = [f"{name}{value:g}" for name, value in knobs.items() if value is not None]
        return self.folder / ("_".join([job.method, scenario.front_end, *parts]) + ".json")

    def load(self, job: Job) -> Result | None:
        """The result, or None if it is missing, damaged or from another release."""
        try:
            record = msgspec.json.decode(self.path(job).read_bytes(), type=Record)
        except (FileNotFoundError, msgspec.DecodeError, UnicodeDecodeError):
            return None
        found = record.format, record.version, record.job, len(record.result.snr_db)
        return record.result if found == (FORMAT, __version__, job, self.trials) else None

    def save(self, job: Job, result: Result) -> None:
        path = self.path(job)
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        draft.write_bytes(msgspec.json.encode(Record(FORMAT, __version__, job, result)))
        draft.replace(path)
