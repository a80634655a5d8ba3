"""Cancelling and repair: simulated `scenes` with an interferer, what our canceller and its `rivals`
make of those `interferers`, named `ranges` and clipping, and the `costs` in time.
"""
