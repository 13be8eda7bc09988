"""From checked tables to the model: the checks that need more than one value."""
