"""A folder for each model, with all that belongs to it but its file, and the catalogue of them."""
