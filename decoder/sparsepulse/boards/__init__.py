"""Boards: what is known of them, finding them, and putting the firmware on them."""
