"""``streamcs signals`` and `streamcs.transmissions`: the transmissions of recordings.

`finding` goes through an input for those that are `wanted`. It reads sparse recordings with
`stored`, which uses the list in them, and runs the receiver on any other.
"""
