"""Finding and removing what is not wanted.

`persistence` finds the interferers for ``--cancel auto``, and `removal` parts their bands from the
rest of an estimate. `repair` rebuilds clipped, struck and missing samples.
"""
