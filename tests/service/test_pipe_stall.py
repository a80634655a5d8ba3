import os

import pytest

from streamcs import run
from streamcs._app.running import summary
from streamcs.blocks._receiver import warm_up
from streamcs.cs._kernels import jit
from tests.waiting import background


@pytest.mark.parametrize(("piped", "compiled"), [(True, 40), (True, 0), (False, 40)])
def test_a_pipe_that_waited_for_the_compiler_is_not_said_to_have_lost_none(
    tmp_path, monkeypatch, caplog, piped, compiled
):
    clock = [5]  # an earlier run's, which is no part of this one
    monkeypatch.setattr(jit, "compiling_seconds", lambda: sum(clock))
    monkeypatch.setattr(warm_up, "warm_up", lambda *_: clock.append(compiled))
    path = tmp_path / "x_250k.cf32"
    if piped:
        os.mkfifo(path)
    writing = background(lambda: path.write_bytes(bytes(80_000)))
    if not piped:
        writing.result(60)
    stats = run(path, no_publish=True)
    stalled = bool(piped and compiled)
    assert stats["samples_processed"] == 10_000 and stats["pipe_unread_seconds"] == 40 * stalled
    assert ("not read for 40.0 s" in caplog.text) == stalled
    assert ("none lost" in summary(stats)) != stalled
    assert ("40.0 s of compiling" in summary(stats)) == stalled
