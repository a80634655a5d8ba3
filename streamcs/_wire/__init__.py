"""Bytes as they are sent and stored: messages, sample formats and metadata."""
