"""Pieces with open sides: exact ends along one axis, and an absorbing margin along several."""
