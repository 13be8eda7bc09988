"""The shape of a config, as pydantic models. They also give the JSON Schema."""
