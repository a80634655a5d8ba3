"""The running program: source to receiver to sinks, and what a long run needs around that."""
