"""Tree → cone program by epigraph and slack transformations, and the map back."""
