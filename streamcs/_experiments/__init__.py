"""Simulations: the paper's experiments, and the planner.

`experiments` lists points, each a `scenario` that the `methods` recover. `run` works through them
and keeps the results in a `store`, from which come the `tables` and `plots`. `planner` stands
alone, behind ``streamcs plan``.
"""
