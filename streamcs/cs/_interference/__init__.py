"""Finding and removing what is not wanted.

As whole bands: `persistence` finds the interferers for ``--cancel auto``, and `removal` parts their
bands from the rest of an estimate.

From a `span` of the input, giving the `parts` that were taken:
- A `follower` keeps `tracks` of carriers by `tracing` their `ridges`. `carriers` fits them between
  their `breaks`, and `wander` tells their own changes from other signals.
- `loudness` removes what is over a level, as `pulses` or by `blanking`.
- `repair` finds `damage`, and rebuilds those samples by `inpainting`.

`filling` completes a frame that is cut short. `runs` and `middle` are small tools.
"""
