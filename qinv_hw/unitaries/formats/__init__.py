"""Readers for each file format of unitaries. ``detection`` chooses the reader for a file."""
