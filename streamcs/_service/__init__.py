"""The running program: source to receiver to sinks, and what a long run needs around that.

`runner` reads a `config` of some `sections`, and makes a `service`. That passes the `checks`, warns
of `unused` options, and opens the `inputs` (with `pacing` if asked) and the `outputs`, whose files
are `recordings`, kept `apart` from a series that is read. `watch` judges its health for `systemd`
and `metrics`, `control_server` obeys a `control` client, and the `stats` are written at the end.
`logs` and `failures` keep what it says short. `arrays` runs it on samples in memory, and `boards`
calibrates a board and checks its design.
`pipe_stall` tells of an input that had to wait for the compiler.
"""
