"""From bands to transmissions.

`joining` merges the bands that touch in frequency and time, for the monitor and for ``archive``.
"""
