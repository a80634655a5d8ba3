"""What an output folder holds already, so that a run resumes and never mixes results.

The hidden folder has the recipe, and for each input an entry, its rows of the table and, until
it is finished, its solved pieces. Only the coordinator writes the recipe and the entries.
"""

import hashlib
import json
import os
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import msgspec

from streamcs._archive import table
from streamcs._archive.job import Job, Recipe, Stamps, replacing
from streamcs._errors import InputError
from streamcs._formats.board import board_text, read_board
from streamcs._formats.sigmf import files_of
from streamcs._formats.transmissions import CSV_HEADER
from streamcs._options.input import InputOptions
from streamcs.blocks._sinks.files.output import try_lock

HIDDEN = ".streamcs"


@dataclass
class _Entry:
    input: str
    output: str
    """Relative to the folder."""
    state: str
    """A digest of the input's files and options, and of the recipe."""
    sizes: list[int] | None = None
    """Of the output's files, once it is finished."""
    signals: int = 0


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]


def _board(path: Path) -> str:
    """What a board file says, with the files that it names."""
    given = read_board(path)
    return board_text(given.board, given.sample_rate)


class Ledger:
    """Holds the folder against other runs until it is closed."""

    def __init__(self, folder: Path, recipe: Recipe, *, force: bool) -> None:
        self.folder, self._hidden = folder, folder / HIDDEN
        self._recipe, self._force = recipe, force
        self._plain = json.loads(msgspec.json.encode(recipe))
        if (folder / table.NAME).exists() and not (self._hidden.is_dir() or force):
            raise InputError(
                f"{folder / table.NAME} exists; choose another folder, or replace it with --force"
            )
        try:
            self._hidden.mkdir(parents=True, exist_ok=True)
            self._lock = (self._hidden / "lock").open("w")
        except OSError as error:
            raise InputError(
                f"cannot write in the folder {folder}: {error.strerror}; give -o another"
            ) from None
        try:
            if not try_lock(self._lock.fileno()):
                raise InputError(f"another run is writing to {folder}; wait for it")
            self._entries = self._load()
            self._check_recipe()
        except BaseException:
            self.close()
            raise

    def _load(self) -> dict[Path, _Entry]:
        """A damaged entry is passed over: its output then counts as someone else's file."""
        entries = {}
        for path in self._hidden.glob("*.entry"):
            try:
                entry = msgspec.convert(json.loads(path.read_bytes()), _Entry)
            except (ValueError, msgspec.ValidationError):
                continue
            output = Path(entry.output)
            inside = not output.is_absolute() and ".." not in output.parts
            if inside and path == self._path(Path(entry.input), ".entry"):
                entries[Path(entry.input)] = entry
        return entries

    def _check_recipe(self) -> None:
        path = self._hidden / "recipe"
        try:
            before = _flat(json.loads(path.read_bytes()))
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            before = {}
        now = _flat(self._plain)
        if changed := [key for key in now if key not in before or before[key] != now[key]]:
            if self._entries and not self._force:
                key = changed[0]
                what = "streamcs" if key == "version" else f"--{key.replace('_', '-')}"
                was = before.get(key)
                was = "not given" if was in (None, []) or was is False else was
                why = f"{what} was {was}" if key in before else "an earlier streamcs made them"
                raise InputError(
                    f"{self.folder} holds results of other settings ({why}); "
                    "use those, choose another folder, or start afresh with --force"
                )
            for input in list(self._entries):
                self._forget(input)
            with replacing(path) as file:
                file.write(json.dumps(self._plain).encode())

    def _path(self, input: Path, suffix: str = "") -> Path:
        return self._hidden / (_digest(os.fspath(input)) + suffix)

    def _forget(self, input: Path) -> None:
        self._entries.pop(input, None)
        self._path(input, ".entry").unlink(missing_ok=True)
        self._path(input, ".rows").unlink(missing_ok=True)
        shutil.rmtree(self._path(input), ignore_errors=True)

    def _save(self, entry: _Entry) -> None:
        self._entries[Path(entry.input)] = entry
        with replacing(self._path(Path(entry.input), ".entry")) as file:
            file.write(json.dumps(asdict(entry)).encode())

    @property
    def outputs(self) -> dict[Path, Path]:
        """The name that each known input was given, relative to the folder."""
        return {input: Path(entry.output) for input, entry in self._entries.items()}

    def job(self, input: Path, options: InputOptions, stamps: Stamps, name: Path) -> Job | None:
        """The work left for an input: None if it is finished."""
        state = _digest([stamps, msgspec.to_builtins(options, enc_hook=_board), self._plain])
        entry, output = self._entries.get(input), self.folder / name
        present = [file for file in files_of(output) if os.path.lexists(file)]
        ours = entry is not None and entry.state == state
        if entry and ours and self._is_intact(entry):
            return None
        if present and not self._force and not (entry and ours and entry.sizes is None):
            why = "exists" if entry is None or ours else "was made before it or its flags changed"
            raise InputError(f"its output {present[0]} {why}; replace it with --force")
        scratch = self._path(input) / state
        return Job(
            input=input,
            options=options,
            stamps=stamps,
            recipe=self._recipe,
            output=output,
            scratch=scratch,
        )

    def _is_intact(self, entry: _Entry) -> bool:
        try:
            sizes = [file.stat().st_size for file in files_of(self.folder / entry.output)]
        except OSError:
            return False
        return sizes == entry.sizes and self._path(Path(entry.input), ".rows").is_file()

    def begin(self, job: Job) -> None:
        """Claim the output's name, and drop whatever was made from another state of the input."""
        entry = self._entries.get(job.input)
        if entry is None or entry.state != job.scratch.name or entry.sizes is not None:
            self._forget(job.input)
            name = job.output.relative_to(self.folder)
            self._save(_Entry(os.fspath(job.input), os.fspath(name), job.scratch.name))
        job.scratch.mkdir(parents=True, exist_ok=True)
        job.output.parent.mkdir(parents=True, exist_ok=True)
        for left in job.scratch.glob("*.draft"):  # by a run that was killed, and may be large
            if left.is_dir():
                shutil.rmtree(left, ignore_errors=True)
            else:
                left.unlink(missing_ok=True)

    def finish(self, job: Job, signals: int) -> None:
        entry = self._entries[job.input]
        job.rows.replace(self._path(job.input, ".rows"))
        entry.sizes = [file.stat().st_size for file in files_of(job.output)]
        entry.signals = signals
        self._save(entry)
        shutil.rmtree(self._path(job.input), ignore_errors=True)

    def abandon(self, job: Job) -> None:
        """An input has failed. Its solved pieces are kept for the next run."""
        if not job.spooled():
            self._forget(job.input)

    def write_table(self) -> int:
        """Of every finished input in the folder, whichever run made it. Returns its length."""
        finished = [(i, e) for i, e in sorted(self._entries.items()) if self._is_intact(e)]
        with replacing(self.folder / table.NAME) as file:
            file.write(CSV_HEADER)
            for input, _ in finished:
                with self._path(input, ".rows").open("rb") as rows:
                    file.writelines(table.lines(rows))
        return sum(entry.signals for _, entry in finished)

    def close(self) -> None:
        self._lock.close()


def _flat(recipe: dict[str, Any]) -> dict[str, Any]:
    flat = {**recipe, **recipe["settings"]}
    del flat["settings"]
    return flat
