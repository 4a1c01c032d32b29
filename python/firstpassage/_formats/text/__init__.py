"""From bytes to cells: archives, encodings, separators and numbers."""
