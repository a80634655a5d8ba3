"""The benchmarks, which write the pages of docs/figures: ``python -m benchmarks --help``.

`pages` lists the pages and their sections, `page` writes one, and `machine` describes the machine.
The inputs that they share are the real `recordings` and the simulated `hard_scenes`.

Each page has the module or folder of its name. `sparse_size` adds to that of `signals`, and `files`
and `archive` to that of `service`.
"""
