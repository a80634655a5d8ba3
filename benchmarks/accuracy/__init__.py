"""What comes out, whatever the machine: `decoding` of real sensors, the `harm` done at Nyquist
rate, the `quality` that windows report, and the `correction` of a radio's faults. The tests hold
many of the same measurements to floors.
"""
