"""Bytes as they are sent and stored."""
