"""What the VARs of the zoo share: their options, shocks, conditional forecasts and report."""
