"""What is learned about a board, which `_sensing.board` describes.

`alignment` finds its chip phase. `calibration` fits its `response` to a recording of `tones`.
`faults` makes one that differs from its design, and `design` says what a design will see badly.
"""
