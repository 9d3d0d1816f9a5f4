"""Solve on the few rows or columns that matter, price the others, and repeat: constraint generation and sifting."""
