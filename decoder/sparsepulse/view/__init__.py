"""The window of `view` and `capture --view`.

It is a process of its own, so that no stall or crash of Qt can reach a recording, and no solver
can make it stutter. `live` and `stored` feed it through `remote`; `__main__` runs it.
"""
