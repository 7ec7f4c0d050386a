"""The last stage: refine and score a circuit in double precision, and write its file."""
