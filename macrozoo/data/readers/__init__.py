"""The stages of reading: file to tables of cells, table to observations, observations to a panel."""
