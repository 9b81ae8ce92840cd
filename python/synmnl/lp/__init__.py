"""The paper's linear programs (5), (6) and (7), for forests, and an integer one for any graph."""

from synmnl.lp._integer import mixed_integer_program
from synmnl.lp._point import SalesPoint
from synmnl.lp._program import LinearProgram, fixed_point_program, parametric_program
from synmnl.lp._sales import sales_program, solve_sales

__all__ = [
    "LinearProgram",
    "SalesPoint",
    "fixed_point_program",
    "mixed_integer_program",
    "parametric_program",
    "sales_program",
    "solve_sales",
]
