"""Sources: whatever yields chunks.

Radios are in `_soapy`, recordings and pipes in `_files`, other programs' streams in `_network`, and
simulations in `_scene`. `_limit` cuts any of them short.
"""
