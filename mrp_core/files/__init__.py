"""Reading and writing files: text, YAML, schemas, and the container of a policy."""
