"""A running board: links to it, recording it, and decoding it as it streams."""
