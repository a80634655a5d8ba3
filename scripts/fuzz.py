"""Fuzzes one parser with Atheris (pip install atheris), under caps on memory and time.

    python scripts/fuzz.py wav FOLDER [--seconds 600]

An input that raises, warns, takes 10 s or passes a cap on memory is saved in FOLDER, and the run
fails. Give that file in place of FOLDER to try it again. tests/fuzzing.py has the parsers.
"""

import argparse
import logging
import resource
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1]))
RESIDENT_MB, ADDRESS_MB, INPUT_SECONDS = 768, 4096, 10

# Numba cannot compile instrumented code, so the kernels are left out.
with atheris.instrument_imports(include=["streamcs"], exclude=["streamcs.cs"]):
    import streamcs.blocks._sinks.rtl_tcp
    import streamcs.hw._files.sparse_source  # noqa: F401
    from tests.fuzzing import PARSERS


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    flags.add_argument("parser", choices=PARSERS)
    flags.add_argument("folder", type=Path)
    flags.add_argument("--seconds", type=int, default=600)
    given = flags.parse_args()
    parse, seeds = PARSERS[given.parser]
    logging.basicConfig(handlers=[logging.NullHandler()])
    with tempfile.TemporaryDirectory() as scratch:
        if given.folder.is_file():
            warnings.simplefilter("error")
            return parse(given.folder.read_bytes(), Path(scratch))
        corpus = given.folder / "corpus"
        corpus.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(seeds()):
            (corpus / f"seed-{number}").write_bytes(seed)
            parse(seed, Path(scratch))  # loads and compiles, which no input may be timed for
    scratch = given.folder / "scratch"
    scratch.mkdir(exist_ok=True)
    warnings.simplefilter("error")
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_MB << 20,) * 2)  # also what is never touched
    limits = {
        "max_total_time": given.seconds,
        "timeout": INPUT_SECONDS,
        "rss_limit_mb": RESIDENT_MB,
        "max_len": 8192,
        "artifact_prefix": f"{given.folder}/",
        "print_final_stats": 1,
    }
    arguments = [sys.argv[0], str(corpus), *(f"-{key}={value}" for key, value in limits.items())]
    atheris.Setup(arguments, lambda data: parse(data, scratch))
    return atheris.Fuzz()


if __name__ == "__main__":
    main()
