"""The spectrum monitor: subscribers, the page that shows them, the files that log them, plots.

`monitor` keeps a `watch` on each publisher, which turns its frames into `rows`, `intervals` and
`logs`. Behind a `guard`, `server` gives out ``page/`` and the `tables`, speaks `protocol` with the
page, and steers a receiver through `remote`. `demo` adds a `demo_scene` and a `demo_score` to a
run. `plot` draws a `comparison`: a `spectrogram` before and after, on one `time_axis`.
"""
