"""The VAR with factor stochastic volatility: all but its model file, `models/bvar_sv.py`."""
