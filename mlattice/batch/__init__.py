"""Many designs at once: sweep, tune and check."""
