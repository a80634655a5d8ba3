"""The errors that streamcs raises on purpose. Each is one line: the cause, then the remedy."""


class StreamcsError(Exception):
    """A failure while running, such as a full disk. The command line exits with 1."""


class InputError(StreamcsError, ValueError):
    """A wrong option or an unusable input. The command line exits with 2."""
