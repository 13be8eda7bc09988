"""`check`: comparing results with a record of them."""
