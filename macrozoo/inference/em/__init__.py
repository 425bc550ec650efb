"""Maximum likelihood by EM: a module for each model that has it, and the steps that they draw on."""
