"""The paper's algorithms in plain Python, to read beside it and to check the solver against.

Nothing here is shared with the solver. Functions take plain lists of any number type, and are
exact on `fractions.Fraction`. Products are positions, and a synergy is a
``(source, target, boost)`` triple.
"""

from synmnl.reference._newton import expected_profit, solve, solve_parametric

__all__ = ["expected_profit", "solve", "solve_parametric"]
