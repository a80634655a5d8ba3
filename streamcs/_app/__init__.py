"""The command line. It holds no logic that a Python user cannot reach.

`main` finds one of the `commands` and turns its errors into an exit code. Declared options become
flags in `flags`, under the headings of `grouped`. The commands that run a receiver share `running`,
which shows `progress` and ends on a signal through `stopping`. All that is said goes to `console`.
"""
