"""From bands to transmissions, for lists, split files, annotations, the monitor and ``archive``.

The `detector` takes a stream as `slices`, a few of which make a moment. Each unbroken `stretch`
divides its moments' bands into `hills`, and follows those through time as `tracks`.
When a track has ended, `artefacts` says whether it is the radio's own, `relations` whether it is a
part or a product of a stronger one, and `rows` describes it. Its `waveform` shows what is finer
than a window or a band.

`cutting` takes a transmission's samples out of the stream, by `narrowing` it to one of the `rates`,
and the `splitter` holds a live stream for it. `listing` gives the rows to the monitor topic.
"""
