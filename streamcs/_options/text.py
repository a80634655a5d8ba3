"""Text from bytes, and the small text files that hold options."""

import io
import re
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from streamcs._errors import InputError

MAX_TOML_BYTES = 64 << 10


def decoded(data: bytes | bytearray, errors: str = "replace") -> str:
    """UTF-8, or the UTF-16 that Windows marks as such."""
    import webencodings

    text: str = webencodings.decode(data, "utf-8", errors)[0]
    return text


def decoded_pieces(pieces: Iterable[bytes]) -> Iterator[str]:
    """The same for a stream."""
    import webencodings

    yield from webencodings.iter_decode(pieces, "utf-8")[0]


def read_text(path: Path, kind: str, limit: int, errors: str = "replace") -> str:
    """With plain line ends. `kind` names the file in errors; `limit` is bytes."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a readable {kind}") from None
    if len(data) > limit:
        size = f"{limit >> 20} MiB" if limit >> 20 else f"{limit >> 10} KiB"
        raise InputError(f"{path}: over the limit of {size}; is it a {kind}?")
    return io.StringIO(decoded(data, errors), newline=None).read()


def check_version(given: object, known: int) -> None:
    """`given` is what a TOML file has under its key ``version``."""
    if str(given) != str(known):
        raise InputError(
            f"version {given!r:.20} is not one that this streamcs reads; "
            f"write version = {known}, or upgrade streamcs"
        )


def read_toml(path: Path, kind: str, limit: int = MAX_TOML_BYTES) -> dict[str, Any]:
    """A TOML file's table. Every error starts with the path, and quotes the line at fault."""
    try:
        text = read_text(path, kind, limit, "strict")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: it holds zero bytes, as UTF-16 does; save the file as UTF-8")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its brackets nest too deeply for a {kind}") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        number = int(place[1]) if place else text.rstrip("\n").count("\n") + 1
        shown = text.split("\n")[number - 1].strip()[:60]
        remedy = (
            "write a path with / or in single quotes, since a backslash starts an escape"
            if re.search(r'"[^"]*\\', shown)
            else "write each key once, with plain spaces, and text in straight quotes, like "
            'sample-rate = "2.4M"'
        )
        raise InputError(
            f"{path}: {shown!r} is not valid TOML: {str(error)[:100]}; {remedy}"
        ) from None
