"""The receiver's speed: on all kinds of `scenes`, in `streams` to a subscriber, its `limits` of
launch time and memory, one window beside other `solvers`, and its `growth`.

`inputs` makes the files, `link` sends one to a subscriber, `timing` and `scoring` measure, and
`peers` and `notch` are the other methods.
"""
