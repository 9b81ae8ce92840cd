"""Run this where only NumPy and highspy are installed beside synmnl, as `.ci/run` does.

Every kind of solve must work there, and the toolkit must say what to install.
"""

import contextlib
import io
import pickle
import subprocess
import sys
from importlib.util import find_spec

import numpy as np

import synmnl


class Terminal(io.StringIO):
    def isatty(self):
        return True


def check_the_solver():
    shop = synmnl.datasets.demo()
    rules = {"max_products": 5, "constraints": [synmnl.Limit("space", at_most=9)]}
    chain = synmnl.Mixture([shop, shop.replace(no_purchase=4.0)])
    prices = {"price": shop.profit + 20, "sensitivity": 0.05}
    path = synmnl.datasets.synthetic("path", 30)
    with contextlib.redirect_stderr(Terminal()) as terminal:
        checked = {"verify": True, "progress": True}
        results = [
            synmnl.solve(shop, **checked),
            synmnl.solve(shop, **rules, **checked),
            synmnl.Solver(shop, slots=[1, 0.5], **checked).solve(available={"pod-machine": False}),
            synmnl.solve(chain, **rules, **checked),
            synmnl.solve_prices(shop, **prices, **rules, **checked),
            synmnl.plan_ranges(chain, 2, progress=True),
        ]
    assert "of the optimum" in terminal.getvalue()
    for method in "path", "tree", "bags", "lp", "milp", "reference":
        results.append(synmnl.solve(path, method=method))
    results += synmnl.best_assortments(shop, 3) + synmnl.solve_many([shop, path])
    results.append(synmnl.plan_stock(shop, customers=1000, stock="stock"))
    assert [each for each in pickle.loads(pickle.dumps(results)) if each.status != "optimal"] == []
    assert np.all(synmnl.solve_batch(shop, no_purchase=[1, 2]).status == "optimal")


def check_the_advice():
    best = synmnl.solve(synmnl.datasets.demo())
    for use in best.to_frame, lambda: synmnl.read("a.csv"), lambda: synmnl.fit(None):
        try:
            use()
        except synmnl.SynmnlError as error:
            message = str(error)
        else:
            message = "no error"
        assert 'pip install "synmnl' in message, message
    command = subprocess.run([sys.executable, "-m", "synmnl"], capture_output=True, text=True)
    assert command.returncode == 2, command.stderr
    assert 'pip install "synmnl"' in command.stderr


if __name__ == "__main__":
    assert not any(map(find_spec, ["polars", "click", "rich", "scipy"])), "the toolkit is installed"
    check_the_solver()
    check_the_advice()
