"""Radios, through libSoapySDR.

A driver can hang or crash, so it is loaded only in a capture process (`worker`), which opens the
radio (`tuner`) and moves its samples (`pump`) into shared memory (`ring`). In the program's own
process `supervisor` keeps that one alive and `radio` yields the samples. This file imports
nothing, so that the capture process starts without NumPy.
"""
