"""Every option, declared once for the flags, the TOML file and the API. Imports nothing heavy.

`declare` says how, `keywords` takes options by name, and `unused` warns of those without effect.
Typed text is read by `values`, `address` and `text`. The groups, in the order of the signal, are
`input` and `radio`; `settings`; `output`, `publish` and `bridges`. The others are those of a
`service`, the `monitor`, `signals`, a `board`, an `archive` and the planner's `needs`.
"""
