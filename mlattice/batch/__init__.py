"""Many designs at once: sweep, tune, fit and check. They know analyses through the registry."""
