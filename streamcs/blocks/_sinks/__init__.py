"""Where windows go.

`publisher` sends them over ZeroMQ, `files` stores their samples and `sparse` their coefficients.
`rotation` cuts a recording into pieces, and `channel` narrows the stream before another sink. The
rest are listed in `kinds`, which says how to add one: `signals`, `split`, `gnuradio`, and `rtl_tcp`
with an `rtl_tcp_client` for each connection.
"""
