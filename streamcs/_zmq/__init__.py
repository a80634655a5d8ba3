"""ZeroMQ sockets.

A message leaves by an `outlet`, which knows its `subscriptions` and `peers`, sends through
`sending` and closes through `linger`; a `ticker` does its chores while the stream is idle. The
message arrives by a `connection` at an `inlet`, which counts what was missed. Both ends use
`endpoints`, `context`, and `curve` for encryption.
"""
