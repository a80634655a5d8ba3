"""Signals explained as carriers that are switched on and off, or between two tones.

`refinement` takes each signal of an iterative fit in turn, and `tracks` remembers how it fared.
A `trial` fits the `model` to it, with its symbol `clock`, and judges that against the bands.
"""
