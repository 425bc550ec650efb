"""Files written whole, progress bars and HTML for notebooks. Any package may use them."""
