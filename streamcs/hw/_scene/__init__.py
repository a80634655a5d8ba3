"""Simulated scenes.

`scene` is the source, which adds noise to the waveforms of its `emitters`.
"""
