"""Blind removal of a radio's own faults, from y = x + ε·conj(x) + offset.

A `corrector` cuts the stream into blocks. From the last blocks it estimates the `offset`, which is
the DC spike, and the `imbalance` ε, which makes the I/Q image. Both start from a weighted `median`.
"""
