"""An HTTP client for an address and headers that a user has typed."""

import httpx

from drawbar.problems import BadInput


def open_client(url: str, headers: dict[str, str], timeout_s: float = 60) -> tuple[httpx.Client, str]:
    """The client, and the address without a password, for messages. Raises BadInput."""
    try:
        base = httpx.URL(url.rstrip("/") + "/")
        if base.scheme not in ("http", "https") or not base.host:
            raise httpx.InvalidURL("it should begin with http:// or https://")
    except httpx.InvalidURL as error:
        raise BadInput(f"{url!r} is not an address: {error}") from None
    for name, value in headers.items():
        if not (value.isascii() and value.isprintable() and value == value.strip() and value):
            raise BadInput(f"the {name} header takes plain ASCII text on one line")
    local = base.host in ("localhost", "127.0.0.1", "::1")  # A proxy would look for these on its own machine.
    client = httpx.Client(base_url=base, headers=headers, timeout=timeout_s, trust_env=not local)
    return client, str(base.copy_with(userinfo=b"")).rstrip("/")
