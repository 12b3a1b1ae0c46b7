"""Markdown tables, printed a row at a time."""


def header(*columns: str) -> None:
    """Begin a table."""
    print()
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    """Add a row to it."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
