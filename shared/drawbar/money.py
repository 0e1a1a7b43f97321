"""Amounts and headings with the region's currency, where it has named one."""


def money(amount: float | str, currency: str | None) -> str:
    """A number is written in whole units."""
    text = amount if isinstance(amount, str) else f"{amount:,.0f}"
    return f"{text} {currency}" if currency else text


def priced(heading: str, currency: str | None) -> str:
    """`Cost` as `Cost, EUR`. The `>` that sets a column to the right stays last."""
    return f"{heading.removesuffix('>')}, {currency}{'>' * heading.endswith('>')}" if currency else heading
