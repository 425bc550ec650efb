"""The run folder, its format and its checkpoints, and the Result that opens it."""
