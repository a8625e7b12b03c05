"""Random effects of actors and pairs: the social relations model, as docs/adjustment.md describes it.

The log rate of (i, j) gains a_i + b_j + u_ij. Each pair's (u_ij, u_ji) is integrated out by a Gaussian
variational bound (Ormerod and Wand 2012), and each actor's (a, b) by Laplace's method.
"""
