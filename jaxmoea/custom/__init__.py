"""Users' operators and algorithms, which see every individual as a plain vector."""
