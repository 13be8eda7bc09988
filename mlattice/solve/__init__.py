"""Numerics: model in, frozen result out. No files, no printing."""
