"""One module a command, each with a click ``command``. Heavy imports wait until it runs.

`replay`, `capture` and `demo` run the receiver, and `ctl` steers it. `subscribe` and `monitor`
listen to it, with keys from `keygen`. `info`, `plot`, `compress` and `archive` work on recordings,
and `simulate` makes one. `devices` lists radios, `plan` advises on settings, and `paper` runs the
paper's experiments.
"""
