"""Which rows a design draws, and at which weight."""
