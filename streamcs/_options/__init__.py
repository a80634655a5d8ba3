"""Every option, declared once for the flags, the TOML file and the API. Imports nothing heavy."""
