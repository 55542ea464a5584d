"""The integer codec and stream format that the board and the desktop both run."""
