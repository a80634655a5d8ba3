"""Compiled loops, and all that knows of Numba, LLVM, FFTW or BLAS threads.

Tools: `jit`, `simd` and `lanes` (vectors), `fftw` and `dft` (transforms), `threads`.
The exact fit: `proxy`, `products`, `cholesky`, `ridge`, `residuals`.
The iterative fit: `measuring`, `bins`, `levels`, `islands`.
Keyed carriers: `chain`, `forward_backward`, `rendering`.
Estimates and samples: `spectra`, `leakage`, `rows`, `folding`, `narrow`.
"""
