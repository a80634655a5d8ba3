"""Simulated scenes.

`scene` is the source, which adds noise to the waveforms of its `emitters`. `examples` has
the scenes of ``streamcs simulate``.
"""
