"""A run on disk: its folder, and the journal of its hardware jobs."""
