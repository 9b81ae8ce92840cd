"""Dinkelbach over HiGHS for a price review, with a binary for each line and rung."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def by_line(case):
    """Return profit times weight, weight, and the rules as rows with their two limits."""
    lines, rungs = case.line.max() + 1, case.ladder.shape[1]
    rise = case.ladder - case.price[:, None]
    weight = case.weight[:, None] * np.exp(-case.sensitivity[:, None] * rise)

    def total(terms):
        return np.array([np.bincount(case.line, each) for each in terms.T]).T.ravel()

    rows = [
        total(case.ladder != case.price[:, None]),
        total(case.weight[:, None] * case.ladder) / (case.weight @ case.price),
        total(weight * (1 - case.ladder / case.min_revenue)),
    ]
    upper = [case.max_repriced, case.max_index, -1]
    for (
        one,
        other,
        most,
    ) in case.ratios:  # a row for each rung is far tighter than one row of prices
        for price in case.ladder[one]:
            too_low = price > most * case.ladder[other] * (1 + 1e-12)
            if too_low.any():
                row = np.zeros((lines, rungs))
                row[case.line[one]], row[case.line[other]] = case.ladder[one] >= price, too_low
                rows.append(row.ravel())
                upper.append(1)
    matrix = sparse.vstack(
        [sparse.csr_array(np.array(rows)), sparse.kron(sparse.eye(lines), np.ones(rungs))], "csr"
    )
    lower = np.r_[np.full(len(rows), -np.inf), np.ones(lines)]
    return (
        total(weight * (case.ladder - case.cost[:, None])),
        total(weight),
        matrix,
        lower,
        np.r_[upper, np.ones(lines)],
    )


def solve(case, seconds: float = 60) -> float:
    """Return the best profit. `seconds` is for each step."""
    earned, weight, matrix, lower, upper = by_line(case)
    rules, level = LinearConstraint(matrix * 1e3, lower * 1e3, upper * 1e3), case.profit_today
    while True:
        got = milp(
            (level * weight - earned) * 1e6,
            integrality=1,
            bounds=Bounds(0, 1),
            constraints=rules,
            options={"mip_rel_gap": 0, "time_limit": seconds},
        )
        if got.status:
            raise TimeoutError(got.message)
        profit = earned @ got.x.round() / (1 + weight @ got.x.round())
        if profit <= level * (1 + 1e-10):
            return max(profit, level)
        level = profit
