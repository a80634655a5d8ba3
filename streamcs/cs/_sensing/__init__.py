"""How measurements are taken.

A `front_end` names one of the `architectures`, whose matrix is drawn from `seeded` numbers.
`operator` applies any matrix, and `tapered` prepares one for the iterative fit.

Real hardware is a `board`, which its `board_operator` applies. `conditioning` makes it a simpler
one, and `coherence` measures its ghosts.
"""
