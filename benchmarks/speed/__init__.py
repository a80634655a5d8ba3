"""The receiver's speed, beside its peers: the figures of docs/performance.md.

    python -m benchmarks.speed [NAME...] [--quick] [--json FILE] [--inputs DIR] [--ipc]

Run it from the top of the checkout on a quiet Linux machine. `--list` gives the names.
"""
