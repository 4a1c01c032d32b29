"""The files of other programs, one module each."""
