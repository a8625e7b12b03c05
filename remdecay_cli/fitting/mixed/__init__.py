"""Random effects of actors and pairs: the social relations model, as docs/adjustment.md describes it.

The log rate of (i, j) gains a_i + b_j + u_ij. Each pair's (u_ij, u_ji) is integrated out numerically,
and each actor's (a, b) by Laplace's method.
"""
