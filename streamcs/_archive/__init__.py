"""The receiver over many or long recordings, on Dask. `run.archive` is the way in.

`naming` finds the inputs, and the `ledger` says which are done. Each other one is a `job`, which
`pieces` cuts up and `dispatch` feeds to a `cluster`. On a worker, `tasks` solve each piece into a
`spool`, then join them into the output and its `table` of signals.
"""
