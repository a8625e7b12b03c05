"""The integrals of a rate that factors as S_i(t)·R_j(t)·D_ij(t), at one vector operation per change of an actor."""
