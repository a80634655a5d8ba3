"""The spectrum monitor: subscribers, their history, the page that shows it, logs, and plots.

`monitor` keeps a `watch` on each endpoint, which turns its frames into `rows`, `intervals`, the
transmissions of `finding`, and `logs`. They belong to a `station`, which keeps them in the
`history`; `browsing` fills one from a recording instead.

Behind a `guard`, `server` gives out ``page/``, speaks `protocol` with it, and steers a receiver
through `remote`. Its `routes` give pictures of the history, the `tables`, and a transmission's
`samples`. Recordings are read only where they were `given`.

`demo` adds a `demo_scene` and a `demo_score` to a run. `plot` draws a `comparison`: a `spectrogram`
before and after, on one `time_axis`.
"""
