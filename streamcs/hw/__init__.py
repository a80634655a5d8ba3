"""Sources: radios, files and simulated scenes."""
