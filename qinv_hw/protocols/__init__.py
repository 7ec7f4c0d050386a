"""Protocols as combs: the published circuit, the catalogue of short ones, and users' own."""
