"""What the monitor remembers. docs/monitor.md defines the format.

The `store` is an SQLite file of limited size. Each station writes a `journal` in it: its
transmissions, gaps and occupancy, and its spectrum as `lines` at several scales of time. A
`picture` is drawn from the lines, and a `query` chooses among the transmissions.
"""
