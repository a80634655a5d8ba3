"""The mathematics: dictionary, sensing, solvers, cancellation. Arrays in, arrays out; no hertz."""
