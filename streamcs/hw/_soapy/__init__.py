"""Radios, through libSoapySDR.

A driver can hang or crash, so it is loaded only in a capture process (`worker`), which opens the
radio (`finder` with `pluto`, `device`, `tuner` and `gains`, over `library`) and moves its samples
(`pump`, with `timestamps`) into shared memory (`ring`). `drivers` holds what is special to each.
In the program's own process `supervisor` keeps that `process` alive by `messages` and runs the
`rate_check`, and `radio` yields the samples, in periods if there are `chips`.
`survey` lists radios, and `units` words their values. This file imports nothing, so that the
capture process starts without NumPy.
"""
