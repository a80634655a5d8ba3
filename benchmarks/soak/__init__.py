"""Long runs of `streamcs capture` on the virtual radio: under `load`, and through `faults`.
Both use the `rig`.
"""
