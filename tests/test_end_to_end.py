import subprocess
from concurrent.futures import ThreadPoolExecutor

from benchmarks.recordings import verdict
from tests.support import STREAMCS, free_port, ism_recordings, rtl_433, run


def test_real_recordings_decode_after_compress_replay_and_subscribe(tmp_path):
    def chain(path, expected):
        stored, out = tmp_path / f"{path.stem}.sigmf-meta", tmp_path / path.name
        endpoint = f"tcp://127.0.0.1:{free_port()}"
        run("compress", path, "-o", stored, "--front-end", "demodulator", "--ratio", 4)
        command = [*STREAMCS, "subscribe", endpoint, "-o", out]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as subscriber:
            try:
                run("replay", stored, "--publish", endpoint, "--wait-for", 1)
                assert subscriber.wait(60) == 0
            finally:
                subscriber.kill()
        assert out.stat().st_size == path.stat().st_size
        return verdict(rtl_433(out), expected)[0]

    recordings = ism_recordings()
    with ThreadPoolExecutor(2) as pool:
        assert sum(pool.map(chain, recordings, recordings.values())) >= 9
