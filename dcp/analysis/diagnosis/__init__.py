"""Why a solve ended as it did: a conflict, a ray, or what makes the problem hard."""
