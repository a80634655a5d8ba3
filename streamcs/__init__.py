"""A real-time streaming SDR receiver for Nyquist-rate and compressive samples."""

__version__ = "1.0.0"
