"""The random sparse binary matrix, as the index table that sensing looks up."""

from array import array


def row_columns(n: int, m: int, d: int, seed: int) -> "array[int]":
    """Row by row: the number of its ones, then their columns. Rows differ by one at most.

    The rows are dealt to the columns like a deck of cards, d each, and dealt again when used up.
    The columns come in shuffled order: otherwise neighbours would together use each row once, and
    slow waves would be nearly invisible.
    """
    rows = [[] for _ in range(m)]
    deck = list(range(m))
    dealt = 0
    state = seed  # below 2**16, so the product below stays under 2**28
    columns = list(range(n))
    for left in range(n, 0, -1):
        state = state * 2469 % 65521
        column = columns[state % left]
        columns[state % left] = columns[left - 1]
        placed = 0
        while placed < d:
            state = state * 2469 % 65521
            pick = dealt + state % (m - dealt)
            row = deck[pick]
            if rows[row] and rows[row][-1] == column:
                continue
            rows[row].append(column)
            deck[pick] = deck[dealt]
            deck[dealt] = row
            dealt = (dealt + 1) % m
            placed += 1
    table = array("H")
    for ones in rows:
        table.append(len(ones))
        table.extend(array("H", ones))
    return table
