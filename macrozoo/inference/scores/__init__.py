"""One-step predictive densities with the states integrated out, and the checks built on them."""
