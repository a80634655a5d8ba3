"""Stream stages and sinks."""
