"""Bytes as they are sent and stored. Sockets and files are opened elsewhere.

Our own stream is `messages`, with `frames` for the monitor, which hold a `spectrum`. Coefficients
are rounded by `quantiser` into the blocks of `sparse`, which `scs` keeps in a file, with the
`sparse_list` of its `transmissions`. Rotated files are named by `series`. Other programs' formats
are `samples`, `sigmf`, `compression`, `rtl_tcp` and `gnuradio`, whose tags `gnuradio_timeline`
follows. Compressive hardware is described by a `board` file, or a file of `chips`.
"""
