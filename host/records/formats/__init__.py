"""One module for each format that has a signature. `reading.py` tells them apart."""
