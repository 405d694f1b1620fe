"""Printing results as the manual shows them."""


def markdown(table, digits=1):
    """Print a frame as a Markdown table. `digits` is one number, or a mapping by column."""
    digits = digits if isinstance(digits, dict) else dict.fromkeys(table, digits)
    print(f"\n| {table.index.name or ''} | {' | '.join(map(str, table))} |")
    print("|---" + "|--:" * table.shape[1] + "|")
    for label, row in table.iterrows():
        cells = ["" if x != x else f"{x:,.{digits.get(name, 1)}f}" for name, x in row.items()]
        print(f"| {label} | {' | '.join(cells)} |", flush=True)
