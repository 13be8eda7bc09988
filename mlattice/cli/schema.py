"""`mlattice schema`."""

import json


def schema() -> None:
    """Print the JSON Schema of a config, for completion in editors."""
    from mlattice.config.schema.document import json_schema  # --help does not wait for pydantic

    print(json.dumps(json_schema(), indent=2))
