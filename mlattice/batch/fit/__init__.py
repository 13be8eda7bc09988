"""`fit`: the values that best match measured curves, and how well the data fix them."""
