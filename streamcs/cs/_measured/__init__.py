"""The dictionary as the measurements see it: the tables that a fit works from.

`measured_dictionary` is the interface. `nyquist` is for samples and `compressive` for any operator;
`short_rows` and its `gram_table` are quicker for a demodulator or random sampling.
"""
