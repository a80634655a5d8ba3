"""The monitor in Chromium: the `load` of live pages, and a `week` of history."""
