"""Modes and forced motion of finite pieces."""
