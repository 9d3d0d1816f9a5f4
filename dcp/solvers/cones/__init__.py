"""The cones, as the interior-point method sees them."""
