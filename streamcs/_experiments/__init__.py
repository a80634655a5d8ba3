"""Simulations: the paper's experiments, and the planner."""
