"""Every message, as a pydantic model. `wire` turns them into bytes and back."""
