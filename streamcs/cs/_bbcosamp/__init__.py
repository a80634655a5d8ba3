"""Block-based CoSaMP: where the bands are chosen.

`estimator` runs a stream through one of two fits. `iterative_fit` suits any window at a cost that
does not grow with the bands, and `batch` takes many windows through it in one compiled call. Its
bands are those to which `_kernels.levels` gives a gain, and that `_kernels.islands` does not prune.
Behind a board, `conjugate_fit` takes its place.
`exact_fit` is the DPSS fit, which `search` puts in the paper's `loop` and `tracking` reuses from
window to window, and which takes the `loud` bands away before an iterative fit. `sharpness` says
which windows are worth it, and `rationing` what it may cost. `hidden_errors` completes the
iterative fit's reckoning of its own error.
"""
