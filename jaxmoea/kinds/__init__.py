"""The kinds of problem, behind one protocol.

`protocol.py` says what a kind provides, and `registry.py` tells the kind of a problem or a spec.
Nothing outside this package asks which kind it has. A new kind is a folder beside `box/` and
`portfolio/`, and an entry in `registry.KINDS`.
"""
