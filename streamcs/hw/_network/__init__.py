"""Inputs from other programs."""
