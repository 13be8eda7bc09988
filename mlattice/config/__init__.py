"""TOML and matrix files in, model out. All validation of user input."""
