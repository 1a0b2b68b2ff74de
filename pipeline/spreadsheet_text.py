"""Keeping users' text as text in files that spreadsheets open."""

FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def defuse(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.startswith(FORMULA_MARKS) else text
