"""Semidefinite programs: their cone, and the reformulations that make them cheap."""
