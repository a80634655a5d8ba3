"""Stream stages and sinks.

`_receiver` turns a source's chunks into windows, `_signals` joins their bands into transmissions,
and `_sinks` sends or stores them.
"""
