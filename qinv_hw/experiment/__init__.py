"""What a run measures: its experiments and surveys, their circuits, and how they are planned."""
