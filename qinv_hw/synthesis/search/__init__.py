"""The first stage: change the CZs and calls of circuits, to find those with few CZs."""
