"""Inputs from other programs.

`addresses` opens an `rtl_tcp` server or a `gnuradio` flowgraph, each of which a `backlog` keeps
read. `link` is another streamcs.
"""
