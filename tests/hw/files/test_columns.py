"""Samples as text, as programs and spreadsheets save them."""

import gzip
import json
import re

import numpy as np
import pytest

from streamcs._errors import InputError
from tests.iq_files import chunks_of, put, read, signal

X = signal(40)


def text(form, top="", x=X):
    return top + "".join(form.format(n=n, i=z.real, q=z.imag) for n, z in enumerate(x))


CLEAN = text("{i},{q}\n")
SAVED = {
    "clean": CLEAN,
    "no last line end": CLEAN.strip(),
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": text("{i}\t{q}\r\n", "I\tQ\r\n").encode("utf-16"),
    "old mac": CLEAN.replace("\n", "\r"),
    "code page": text("{i},{q}\n", "I (µV),Q (µV)\n").encode("cp1252"),
    "decimal comma": text("{i};{q}\n", "sep=;\n").replace(".", ","),
    "quoted comma": text('"{i}"|"{q}"\n').replace(".", ",").replace("|", ","),
    "aligned": text("  {i:15.7e}  {q:15.7e} \n", "% made by MATLAB\n"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "title and empty rows": text("{i},{q},,\n,,,\n", "Run 7,,,\nRate,1000,,\n\nI,Q,,\n"),
    "q first": text("{q},{i},a\n", "imag,real,note\n"),
    "numpy heading": text("{q} {i}\n", "# Q I\n"),
    "index": text("{n},{i},{q}\n"),
    "pandas": text("{n},{i},{q}\n", ",0,1\n"),
    "pandas without index": "0,1\n" + CLEAN,
    "numpy complex": text(" ({i:.9e}{q:+.9e}j)\n"),
    "matlab complex": text("{i} + {q}i\n").replace("+ -", "- "),
    "pairs": text("({i},{q})\n"),
}


def saved(tmp_path, data, name="x_1k.csv"):
    return put(tmp_path / name, data.encode() if isinstance(data, str) else data)


@pytest.mark.parametrize("form", SAVED)
def test_the_samples_are_the_same_however_they_were_saved(tmp_path, caplog, form):
    np.testing.assert_array_equal(read(saved(tmp_path, SAVED[form]))[0], X)
    assert not caplog.text


@pytest.mark.parametrize("name", ["x_1k.dat", "x_1k.cf32", "x_1k.txt.gz"])
def test_text_is_known_by_its_content_and_read_in_part(tmp_path, name):
    x = signal(6000)
    data = text("{i},{q}\r\n", x=x).encode()
    path = saved(tmp_path, gzip.compress(data) if name.endswith("gz") else data, name)
    [part] = chunks_of(path, start=5)
    assert part.index == 5000
    np.testing.assert_array_equal(part.data, x[5000:])


def test_a_column_of_seconds_gives_the_rate_and_one_with_no_unit_does_not(tmp_path):
    _, info = read(saved(tmp_path, text("{n}e-6,{i},{q}\n", "Time (s),I,Q\n"), "x.csv"))
    assert info.sample_rate == 1e6
    with pytest.raises(InputError, match="give -s"):
        read(saved(tmp_path, text("{n}e-6,{i},{q}\n", "Time,I,Q\n"), "x.csv"))


def test_times_that_lose_digits_as_they_grow_give_a_round_rate_and_no_error(tmp_path):
    rows = "".join(f"{n / 2.4e6:.4e},0.5,0.25\n" for n in range(25_000))
    samples, info = read(saved(tmp_path, "time_s,I,Q\n" + rows, "x.csv"))
    assert (len(samples), info.sample_rate) == (25_000, 2.4e6)


def test_columns_of_other_names_are_read_with_a_warning(tmp_path, caplog):
    np.testing.assert_array_equal(read(saved(tmp_path, "CH1,CH2\n" + CLEAN))[0], X)
    assert "'CH1' and 'CH2' are read as I and Q" in caplog.text


def test_a_note_that_could_be_a_damaged_sample_is_skipped_with_a_warning(tmp_path, caplog):
    np.testing.assert_array_equal(read(saved(tmp_path, "Rate,1000\n" + CLEAN))[0], X)
    assert "line 1, 'Rate', is taken for a note" in caplog.text


REFUSED = {
    "line 41: '0.5'": CLEAN + "0.5,\n",
    "line 41: '#N/A,0.5'": CLEAN + "#N/A,0.5\n" + CLEAN,
    "line 1: '0.5O,0.5'": "0.5O,0.5\n" + CLEAN,
    "line 1: ',0.5'": ",0.5\n" + CLEAN,
    "line 41: '1.000;0,5'": text("{i};{q}\n").replace(".", ",") + "1.000;0,5\n",
    "line 1: 'about 0.5,0.5'": "about 0.5,0.5\n" + CLEAN,
    "line 1: '0.5,(0.5)'": "0.5,(0.5)\n" + CLEAN,
    "line 1: '1.024,5;0,5'": "1.024,5;0,5\n" * 9,
    "'1.024', whose mark": "1.024;512\n" * 9,
    "1 column of values": text("{i}\n"),
    "has 1 column": text("{n}e-6,{i}\n"),
    "4 columns": CLEAN.replace(".", ","),
    "decimal commas": text("{i}\n").replace(".", ","),
    "decimals or thousands": "1,024\t-2,048\n" * 9,
    "'mag' and 'phase', not IQ": "mag,phase\n" + CLEAN,
    "100 does not follow on from 98": re.sub(r"\n99,.*", "", text("{n},{i},{q}\n", x=signal(200))),
    "columns of values": ",".join(map(str, signal(9000).view(float))),
    "'mag' and 'angle', not IQ": "# mag,angle\n" + CLEAN,
    "80 columns": json.dumps(X.view(float).reshape(-1, 2).tolist()),
    "is text": json.dumps({"samples": X.view(float).tobytes().hex()}),
    "UTF-16": CLEAN.encode("utf-16-le"),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_what_is_ambiguous_or_damaged_is_refused_with_the_cause(tmp_path, reason):
    with pytest.raises(InputError, match=re.escape(reason)) as refusal:
        read(saved(tmp_path, REFUSED[reason]))
    assert "--format" not in str(refusal.value)


def test_one_column_with_decimal_commas_is_not_two(tmp_path):
    with pytest.raises(InputError, match="one column with decimal commas"):
        read(put(tmp_path / "x_1k.csv", b"0,401\n0,324\n0,123\n-0,125\n-0,322\n"))
