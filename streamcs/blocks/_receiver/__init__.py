"""From a source's chunks to windows.

`receiver` is the public face: after a `warm_up`, with help from a `second_core` if it has to
compile, its `pipeline` runs it all. The reader thread's `intake` follows the source's `continuity`
and `tuning`, for which there is a `plan`, and keeps the `tally`. For each `stretch`, after
`correcting` the radio's faults it measures with a simulated `front_end`, takes out carriers and
damage by `cleaning`, and cuts frames by `framing`, which get their noise floor from `learning`. A
board's measurements first wait for `locking`, and become a `board_stream`; a `simulated_board`
makes some. `lanes` are the solver threads, and for a radio `live_lanes` hold the jobs that are
`waiting` and meet `overload`, which is falling behind. There `reconstruction` does the `solving`
with the frames' `operators`, which also flags bad input. `cancelling` removes interferers that fill
bands. `reporting` makes the windows, with their `threshold` and `flags`, and leaves some of their
fields `on_demand`. `ranges` turns hertz into bands. A `forwarder` solves nothing.
"""
