"""The dictionary as the measurements see it."""
