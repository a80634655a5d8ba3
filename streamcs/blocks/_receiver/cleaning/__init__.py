"""What is taken out of the stream before it is framed. `stage` is the way in.

Each `step` works on overlapping blocks, which `blocks` cuts and joins: `repairing` rebuilds bad
samples, `following` subtracts carriers, and `limiting` removes what is too loud. `notes` keeps what
they did for the windows. The mathematics is in `cs._interference`.
"""
