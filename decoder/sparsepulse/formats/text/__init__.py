"""Tables and logs in text, as people save them."""
