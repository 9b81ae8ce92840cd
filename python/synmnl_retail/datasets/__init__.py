"""Synthetic sales logs."""

from synmnl_retail.datasets.demo import demo_chain, demo_prices, demo_sales

__all__ = ["demo_chain", "demo_prices", "demo_sales"]
