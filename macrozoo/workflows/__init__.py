"""What a user asks for: a fit, a crosscheck, a comparison, a backtest or a sweep."""
