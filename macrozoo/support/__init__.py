"""Files written whole, progress bars, HTML for notebooks and the wording of advice. Any package may use them."""
