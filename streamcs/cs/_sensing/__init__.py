"""How measurements are taken.

A `front_end` names one of the `architectures`, whose matrix is drawn from `seeded` numbers.
`operator` applies any matrix, and `tapered` prepares one for the iterative fit.
"""
