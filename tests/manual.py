"""The manual's examples, and how they are run.

A fenced block tagged ``sh`` or ``python`` must run as it stands and end by itself. A page's blocks
run in order in one folder, and Python blocks in a row share an interpreter, as cells do. A block
tagged ``output`` is what the one before it prints, where ``...`` stands for anything. Other tags
are not run.
"""

import doctest
import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from markdown_it import MarkdownIt

RUNNERS = {"python": [sys.executable, "-c"], "sh": ["sh", "-ec"]}
ENVIRONMENT = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


@dataclass
class Example:
    language: str
    line: int
    code: str = ""
    outputs: list[str] = field(default_factory=list)
    """One for each of its blocks."""


def tokens(page):
    for token in MarkdownIt().enable("table").parse(page.read_text()):
        yield token
        yield from token.children or ()


def examples(page):
    found = []
    for block in (token for token in tokens(page) if token.type == "fence"):
        if block.info == "output":
            found[-1].outputs[-1] = block.content
        elif block.info in RUNNERS:
            if not (found and found[-1].language == block.info == "python"):
                found.append(Example(block.info, block.map[0] + 1))
            found[-1].code += block.content
            found[-1].outputs.append("...")
    return found


def run_example(example, folder):
    """Fails unless it works and prints what it should. What it leaves running is ended."""
    with (
        tempfile.TemporaryFile("w+", errors="replace") as stdout,
        tempfile.TemporaryFile("w+", errors="replace") as stderr,
    ):
        process = subprocess.Popen(
            [*RUNNERS[example.language], example.code],
            cwd=folder,
            env=os.environ | ENVIRONMENT,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
        )
        with suppress(subprocess.TimeoutExpired):
            process.wait(150)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        code = process.wait()
        stdout.seek(0)
        stderr.seek(0)
        printed, logged = stdout.read(), stderr.read()
    # A failure in a pipeline or in the background shows only in the log.
    failed = code or re.search(r"^(streamcs: error:|Traceback)", logged, re.MULTILINE)
    assert not failed, f"line {example.line} exits with {code}:\n{logged[-2000:]}"
    loosely = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    as_shown = doctest.OutputChecker().check_output("".join(example.outputs), printed, loosely)
    assert as_shown, f"line {example.line} prints:\n{printed[-2000:]}\n{logged[-2000:]}"
