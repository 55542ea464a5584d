"""Follow a board for ten seconds: python connect.py PORT

With no board at hand, `sparsepulse simulate` prints a port.
"""

import sys

import sparsepulse

with sparsepulse.connect(sys.argv[1], seconds=10) as board:
    for block in board:
        print(f"{block.stream} at {block.times_s[0]:.1f} s: peak {block.physical.max():.3g}")
