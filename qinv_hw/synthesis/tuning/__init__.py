"""The second stage: among short circuits, find the one that generic noise harms least."""
