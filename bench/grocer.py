"""Checks of a fit on a grocery chain's weekly sales (dunnhumby's "Breakfast at the Frat")."""

import numpy as np
import polars as pl

import synmnl
from synmnl_retail.fit import demand_of

CATEGORIES = "pizza", "pretzels"
ALL_CATEGORIES = *CATEGORIES, "cereal", "mouthwash"
CELL = ["store", "product"]


def logged(sales):
    return synmnl.ChoiceLog.from_frame(sales, price="price", features=["feature", "display"])


def error(table):
    """The absolute errors of the rows, as a share of all units."""
    return (table["expected"] - table["units"]).abs().sum() / table["units"].sum()


class Category:
    def __init__(self, data, name):
        sales = pl.read_parquet(data / f"chain/{name}.parquet")
        self._week = sales["date"].rank("dense").to_numpy()
        self.sales, self.attributes = sales, pl.read_csv(data / f"chain/{name}_products.csv")

    def weeks(self, first, last):
        return self.sales.filter((self._week >= first) & (self._week <= last))

    def fit(self, sales, **options):
        return synmnl.fit(logged(sales), attributes=self.attributes, **options)

    def next_quarter(self, end=143):
        """The errors of the fit and of the year's average, on the 13 weeks after a year."""
        year, quarter = self.weeks(end - 51, end), self.weeks(end + 1, end + 13)
        average = quarter.join(year.group_by(CELL).agg(expected=pl.mean("units")), CELL)
        average = average.group_by(CELL).agg(pl.sum("units", "expected"))
        ours = self.fit(year).predict(logged(quarter)).join(average, CELL, "semi")
        return error(ours), error(average)

    def never_stocked(self, seed):
        """The error on 15% of the pairs of store and product, which the fit does not see."""
        cells = self.sales.select(CELL).unique().sort(CELL)
        hidden = cells.filter(np.random.default_rng(seed).random(len(cells)) < 0.15)
        result = self.fit(self.sales.join(hidden, CELL, "anti"), synergy=False)
        return error(result.predict(logged(self.sales)).join(hidden, CELL, "semi"))

    def new_products(self, count=None):
        """The error by store on the last year, of each product left out in turn."""
        year, tables = self.weeks(105, 156), []
        for product in year["product"].unique().sort()[:count]:
            result = self.fit(year.filter(pl.col("product") != product), synergy=False)
            tables.append(result.predict(logged(year)).filter(product=product))
        return error(pl.concat(tables))

    def new_listings(self, ends=range(26, 144, 13)):
        """A row for each product that a store first listed in the quarter after a fit's last week.

        It has the `units` until 26 weeks after the fit, those `expected` given the product's sales
        in the other stores, and the `share` of them that a review would have counted.
        """
        first = self.sales.with_columns(week=self._week).group_by(CELL).agg(pl.min("week"))
        tables = []
        for end in ends:
            fit = self.fit(self.weeks(1, end), synergy=False)
            demand = demand_of(fit)
            store, product = np.nonzero(~demand.stocked & demand.stocked.any(axis=0))
            lacked = {
                "store": np.array(fit.stores)[store],
                "product": np.array(fit.products)[product],
            }
            new = first.filter(pl.col("week").is_between(end + 1, end + 13))
            new = new.join(pl.DataFrame(lacked), CELL, "semi")
            later = fit.predict(logged(self.weeks(end + 1, end + 26)))
            old = later.join(first.filter(pl.col("week") <= end), CELL, "semi")
            trend = old.group_by("product").agg(trend=pl.sum("units") / pl.sum("expected"))
            tables.append(
                later.join(new, CELL, "semi")
                .join(trend, "product")
                .with_columns(pl.col("expected") * pl.col("trend"), share=demand.listing[0])
            )
        return pl.concat(tables)

    def planted(self, transfer, seed):
        """A fit of two years in which each store lacks three products for 8 to 26 weeks.

        The share `transfer` of their units goes to the others, in proportion to their sales.
        """
        sales, rng = self.weeks(53, 156), np.random.default_rng(seed)
        cells = sales.select(CELL).unique().sort(CELL)
        gone = cells.with_columns(draw=rng.random(len(cells)))
        gone = gone.filter(pl.col("draw").rank().over("store") <= 3).drop("draw")
        first = rng.integers(5, 90, len(gone))
        gone = gone.with_columns(first=first, last=first + rng.integers(7, 26, len(gone)))
        is_off = pl.col("date").rank("dense").is_between("first", "last").fill_null(False)
        sales = sales.join(gone, CELL, "left", maintain_order="left").with_columns(off=is_off)
        sales = sales.with_columns(usual=pl.mean("units").over(CELL) * ~pl.col("off"))
        lost = (pl.col("units") * pl.col("off")).sum().over("store", "date")
        gain = transfer * lost * pl.col("usual") / pl.sum("usual").over("store", "date")
        gained = rng.poisson(sales.select(gain.fill_nan(0)).to_series())
        return self.fit(sales.with_columns(pl.col("units") + gained).filter(~pl.col("off")))

    def planted_prices(self, transfer, seed):
        """The sales with prices raised at random for four weeks each, at an elasticity of -2.5.

        The share `transfer` of the lost units goes to the others. The real changes are hidden.
        """
        sales, rng = (
            self.sales.with_columns(spell=(self._week - 1) // 4),
            np.random.default_rng(seed),
        )
        spell = sales.select(pl.struct(*CELL, "spell").rank("dense")).to_series().to_numpy()
        rise = rng.choice([1, 1, 1, 1.1, 1.2, 1.3], spell.max() + 1)[spell]
        kept = rng.binomial(sales["units"], rise**-2.5)
        sales = sales.with_columns(lost=pl.col("units") - kept, usual=pl.mean("units").over(CELL))
        rivals = pl.sum("usual").over("store", "date") - pl.col("usual")
        sales = sales.with_columns(
            handed=pl.when(rivals > 0).then(pl.col("lost") / rivals).otherwise(0)
        )
        others = (pl.sum("handed").over("store", "date") - pl.col("handed")).clip(0)
        gained = rng.poisson(sales.select(transfer * pl.col("usual") * others).to_series())
        price = (pl.median("price").over("product") * rise).round(2)
        return sales.with_columns(units=kept + gained, price=price).select(self.sales.columns)
