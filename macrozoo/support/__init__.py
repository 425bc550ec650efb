"""Files written whole, progress bars, HTML for notebooks, and wording. Any package may use them."""
