"""bbcosamp."""
