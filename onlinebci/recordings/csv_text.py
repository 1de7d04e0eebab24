"""Writing people's names for things into CSV."""


def spreadsheet_safe(name: str) -> str:
    """`name`, after an apostrophe if a spreadsheet would otherwise run it as a formula."""
    is_formula = name.startswith(("\t", "\r")) or name.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if is_formula else name
