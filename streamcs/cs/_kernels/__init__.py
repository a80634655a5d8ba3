"""Compiled loops, and all that knows of Numba, LLVM, FFTW or BLAS threads.

Compiling: `jit`, `cache`, `linking`, `reference`, `stage`.
Tools: `simd`, `lanes` and `plain` (vectors), `fftw` and `dft` (transforms), `threads`.
The exact fit: `tables`, `proxy`, `products`, `cholesky`, `ridge`, `residuals`.
The iterative fit: `measuring`, `bins`, `levels`, `islands`; behind a board, `gradients`, `ghosts`.
What either fit leaves: `missed`.
Keyed carriers: `chain`, `forward_backward`, `rendering`.
The tapered FFT: `floors`, `lines`, `gains`, `pulses`, `baseband`, `tones`, `gating`.
Estimates and samples: `extremes`, `spectra`, `leakage`, `rows`, `folding`, `narrow`.
A radio's offset and imbalance: `correcting`.
Interferers and damage: `carriers`, `envelopes`, `outliers`.
"""
