"""The spectrum monitor: subscribers, the page that shows them, the files that log them, plots."""
