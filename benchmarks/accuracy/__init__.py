"""What comes out, whatever the machine: `decoding` of real sensors, the `harm` done at Nyquist
rate, and the `quality` that windows report. The tests hold the same measurements to floors.
"""
