"""Which files are inputs, and what their outputs are called."""

import logging
import os
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import count
from pathlib import Path

from streamcs._formats import sigmf
from streamcs.hw._files.companions import is_companion
from streamcs.hw._files.names import stem_of

log = logging.getLogger("streamcs.archive")

_MOST_NAMED = 5


def absolute(path: str | os.PathLike[str]) -> Path:
    """Links to folders are followed. A file's own name is kept, since it may say its rate."""
    given = Path(path)
    return given.resolve() if given.is_dir() else given.parent.resolve() / given.name


def find(paths: Collection[Path], output: Path) -> list[Path]:
    """Each recording once: a folder stands for those in it, and SigMF metadata for its data."""
    found = (file for path in paths for file in (_walk(path, output) if path.is_dir() else [path]))
    recordings = {files[0]: files[1:] for files in map(_files, found)}
    datasets = {file for first, rest in recordings.items() for file in rest if file != first}
    inputs, named = [path for path in recordings if path not in datasets], set(paths)
    others = {path for path in inputs if path not in named and is_companion(path)}
    if names := sorted(path.name for path in others):
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        log.info("passed over what is no recording: %s%s", ", ".join(names[:_MOST_NAMED]), more)
    return [path for path in inputs if path not in others]


def _files(path: Path) -> tuple[Path, ...]:
    try:
        return sigmf.input_files(path)
    except OSError:  # to be reported like any bad input
        return (path,)


def _walk(top: Path, output: Path) -> Iterator[Path]:
    unread: list[OSError] = []
    seen = {output}  # links may lead in circles
    for folder, folders, files in os.walk(top, onerror=unread.append, followlinks=True):
        real = Path(folder).resolve()
        folders[:] = [] if real in seen else sorted(f for f in folders if f[0] != ".")
        if real not in seen:
            yield from (real / file for file in sorted(files) if file[0] != ".")
        seen.add(real)
    yield from (Path(error.filename) for error in unread)  # to be reported like any bad input


def name_outputs(inputs: list[Path], suffix: str, known: Mapping[Path, Path]) -> dict[Path, Path]:
    """A name for each input's output, unique in any letter case. `known` ones keep theirs.

    Inputs that share a stem keep as much of their folders as tells them apart, and within one
    folder their extensions too.
    """
    sharing: dict[str, list[Path]] = defaultdict(list)
    for path in dict.fromkeys([*known, *inputs]):
        sharing[stem_of(path).casefold()].append(path)
    names = dict(known)
    taken = {str(name).casefold() for name in names.values()}
    for group in sharing.values():
        common = os.path.commonpath([path.parent for path in group])
        crowds: dict[Path, int] = defaultdict(int)
        for path in group:
            crowds[path.parent] += 1
        for path in (path for path in group if path not in known):
            folder = path.parent.relative_to(common)
            base = path.name if crowds[path.parent] > 1 else stem_of(path)
            choices = (folder / f"{base}{f'_{n}' * (n > 1)}{suffix}" for n in count(1))
            names[path] = next(name for name in choices if str(name).casefold() not in taken)
            taken.add(str(names[path]).casefold())
    return names
