ROWS: dict[str, str] = {}
