import numpy as np
import pytest
import zmq

from streamcs._zmq import sending


@pytest.mark.parametrize("direct", [True, False])
def test_parts_arrive_whole_and_a_full_socket_raises_as_usual(direct, monkeypatch):
    assert sending._zmq_send() is not None
    if not direct:
        monkeypatch.setattr(sending, "_zmq_send", lambda: None)
    samples = np.arange(5000, dtype=np.complex64)
    with (
        zmq.Context() as context,
        context.socket(zmq.PAIR) as out,
        context.socket(zmq.PAIR) as into,
    ):
        out.linger, out.sndtimeo = 0, 10
        out.bind("inproc://parts")
        send = sending.part_sender(out)
        with pytest.raises(zmq.Again):
            send(b"no one is there")
        into.connect("inproc://parts")
        out.sndtimeo = -1
        send(b"topic", zmq.SNDMORE)
        send(b"", zmq.SNDMORE)
        send(samples)
        assert into.recv_multipart() == [b"topic", b"", samples.tobytes()]
        send(np.frombuffer(b"read-only", np.uint8))
        assert into.recv() == b"read-only"
