"""What sets a ribbon apart from its bulk: the projected bands, and the branches in their gaps."""
