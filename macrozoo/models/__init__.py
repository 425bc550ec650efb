"""One short declarative file per model, the blocks they share and the prior families."""
