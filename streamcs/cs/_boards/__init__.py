"""What is learned about a board, which `_sensing.board` describes.

`alignment` finds its chip phase. `calibration` finds the `tones` in a recording, and fits them
and each channel's `response` as a `tone_model`.
`faults` makes one that differs from its design, and `design` says what a design will see badly.
"""
