"""Sparse symmetric factorisation: ordering, symbolic analysis, LDLᵀ and the control of BLAS threads."""
