"""The file formats from which unitaries are read. ``detection`` tells them apart."""
