"""Questions about a model and its solve, answered in the terms in which it was written."""
