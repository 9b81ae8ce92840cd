"""Flags that commands share. Each decorator passes a group of flags as one argument."""

import functools
import inspect
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from synmnl import Conflicts, GroupLimit, InputError, Limit, Model, Requires
from synmnl._internal import METHODS, Effort, Rules, whole
from synmnl_retail.cli.options.files import INPUT_FILE
from synmnl_retail.cli.options.products import Today
from synmnl_retail.common import FilePath, share
from synmnl_retail.rules import read_rules, ties_prices

Callback = Callable[..., Any]
Decorator = Callable[[Callback], Callback]


if TYPE_CHECKING:
    from synmnl_retail.io.formats import TableFile

    _Parameter = click.ParamType[Any]
else:
    _Parameter = click.ParamType  # it is generic only from Click 8.4


class Reading(NamedTuple):
    """The flags that say how to read files."""

    columns: dict[str, str]  # the user's heading for each of our columns
    decimal: str | None
    encoding: str | None
    sheet: Sequence[str] | None

    def open(self, file: FilePath) -> "TableFile":
        from synmnl_retail.io.formats import TableFile

        return TableFile(file, decimal=self.decimal, encoding=self.encoding, sheet=self.sheet)


class CatalogueFiles(NamedTuple):
    """The two files of a model, and the flags that say how to read them."""

    products: Path
    synergies: Path | None
    no_purchase: float | None
    market_share: float | None
    reading: Reading

    def read(self) -> Model:
        from synmnl_retail.io.models import read

        return read(self.products, self.synergies, **self.options)

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments of `read` and `read_stores`."""
        scale = {"no_purchase": self.no_purchase, "market_share": self.market_share}
        return scale | self.reading._asdict()


class _Amount(_Parameter):
    name = "column=n"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, float]:
        column, _, number = value.rpartition("=")
        if not column or not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", number.strip()):
            self.fail(f"{value!r} is not a column and a number, as in space=12.5", param, ctx)
        amount = float(number)
        return column.strip(), int(amount) if amount.is_integer() else amount


class _Size(_Parameter):
    name = "size"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        match = re.fullmatch(r"(\d+\.?\d*) ?(?:([KMGT])(I?)B?|B)", value.upper())
        if match is None:
            self.fail(f"{value!r} is not a size with its unit, as in 500MB or 4GiB", param, ctx)
        power = " KMGT".index(match[2] or " ")
        return float(float(match[1]) * (1024 if match[3] else 1000) ** power)


class Count(_Parameter):
    name = "n"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        is_grouped = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", value)
        try:
            return float(value.replace(",", "") if is_grouped else value)
        except ValueError:
            self.fail(f"{value!r} is not a number", param, ctx)


class Share(_Parameter):
    name = "share"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            return float(value[:-1]) / 100 if value.endswith("%") else float(value)
        except ValueError:
            self.fail(f"{value!r} is not a share, as in 0.01 or 1%", param, ctx)


def bundle(name: str, build: Callable[..., object], *options: Decorator) -> Decorator:
    """Return a decorator that adds several flags to a command and passes them as one argument.

    The argument is called `name`, and is what `build` returns for the flags' values.
    """

    def decorate(callback: Callback) -> Callback:
        @functools.wraps(callback)
        def bundled(**given: Any) -> Any:
            own = {key: given.pop(key) for key in inspect.signature(build).parameters}
            return callback(**given, **{name: build(**own)})

        decorated: Callback = bundled
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


def _reading(
    column: Sequence[str], decimal: str | None, encoding: str | None, sheet: Sequence[str]
) -> Reading:
    columns: dict[str, str] = {}
    for pair in column:
        ours, is_pair, yours = pair.partition("=")
        if not (ours and is_pair):
            raise InputError(f"--column takes OURS=YOURS, as in product=SKU, not {pair!r}")
        if columns.setdefault(ours, yours) != yours:
            raise InputError(f"--column gives two headings for {ours}")
    return Reading(columns, decimal, encoding, sheet or None)


def _catalogue(
    products: Path,
    synergies: Path | None,
    no_purchase: float | None,
    market_share: float | None,
    reading: Reading,
) -> CatalogueFiles:
    if market_share is not None:
        share(market_share, "--market-share")
    return CatalogueFiles(products, synergies, no_purchase, market_share, reading)


def _rules(
    include: Sequence[str],
    exclude: Sequence[str],
    min_products: int | None,
    max_products: int | None,
    min_total: Sequence[tuple[str, float]],
    max_total: Sequence[tuple[str, float]],
    min_per: Sequence[tuple[str, float]],
    max_per: Sequence[tuple[str, float]],
    requires: Sequence[tuple[str, str]],
    conflicts: Sequence[tuple[str, str]],
    rules_file: Path | None,
) -> Rules:
    rules = Rules() if rules_file is None else read_rules(rules_file)
    if ties_prices(rules) and "same_price" not in click.get_current_context().params:
        raise InputError(f"{rules_file} has a rule on prices, and this command sets no prices")
    constraints = [
        *(Limit(column, at_least=amount) for column, amount in min_total),
        *(Limit(column, at_most=amount) for column, amount in max_total),
        *(GroupLimit(column, at_least=amount) for column, amount in min_per),
        *(GroupLimit(column, at_most=amount) for column, amount in max_per),
        *(Requires(*pair) for pair in requires),
        *(Conflicts(*pair) for pair in conflicts),
    ]
    return Rules(
        [*rules.include, *include],
        [*rules.exclude, *exclude],
        rules.min_products if min_products is None else min_products,
        rules.max_products if max_products is None else max_products,
        [*rules.constraints, *constraints],
    )


def _effort(
    method: str,
    time_limit: float | None,
    gap: float | None,
    threads: int | None,
    memory_limit: float | None,
) -> Effort:
    return Effort(time_limit, gap, threads, memory_limit, method)


def repeatable(flag: str, help: str, **settings: Any) -> Decorator:
    return click.option(flag, multiple=True, help=help, **settings)


reading_options = bundle(
    "reading",
    _reading,
    repeatable(
        "--column",
        "Your heading for a column, as in product=SKU, or products.product=SKU for one file.",
        metavar="OURS=YOURS",
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The files' decimal mark."),
    click.option("--encoding", metavar="NAME", help="The files' encoding, such as cp1252."),
    repeatable("--sheet", "A sheet of a workbook to look in.", metavar="NAME"),
)

catalogue_options = bundle(
    "catalogue",
    _catalogue,
    click.argument("products", type=INPUT_FILE),
    click.argument("synergies", type=INPUT_FILE, required=False),
    click.option(
        "--no-purchase",
        type=float,
        metavar="WEIGHT",
        help="The weight of buying nothing; by default the no_purchase column's, or else 1.",
    ),
    click.option(
        "--market-share",
        type=Share(),
        help="The share of customers who buy, as 0.3 or 30%. Derives weights from the units sold.",
    ),
    reading_options,
)

rule_options = bundle(
    "rules",
    _rules,
    repeatable("--include", "Offer this product, by id or name. Repeat for more.", metavar="ID"),
    repeatable("--exclude", "Leave this product out. Repeat for more.", metavar="ID"),
    click.option("--min-products", type=int, metavar="N", help="Offer at least N products."),
    click.option("--max-products", type=int, metavar="N", help="Offer at most N products."),
    repeatable("--min-total", "The offered products' COLUMN sums to N or more.", type=_Amount()),
    repeatable("--max-total", "The same for N or less, as in space=120.", type=_Amount()),
    repeatable("--min-per", "Offer N or more products for each value of COLUMN.", type=_Amount()),
    repeatable("--max-per", "The same for N or fewer, as in category=3.", type=_Amount()),
    repeatable("--requires", "Offer ID only together with OTHER.", nargs=2, metavar="ID OTHER"),
    repeatable("--conflicts", "Never offer both.", nargs=2, metavar="ID OTHER"),
    click.option("--rules", "rules_file", type=INPUT_FILE, help="A TOML file of rules."),
)

solver_options = bundle(
    "effort",
    _effort,
    click.option(
        "--method",
        type=click.Choice(METHODS),
        default="auto",
        metavar="NAME",
        help=f"One of {', '.join(METHODS)}; by default auto.",
    ),
    click.option(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="Stop then, with the best assortment so far and a bound.",
    ),
    click.option(
        "--gap", type=Share(), help="Stop once within this share of the optimum: 0.01 or 1%."
    ),
    click.option("--threads", type=int, metavar="N", help="Use at most N; by default one a core."),
    click.option(
        "--memory-limit",
        type=_Size(),
        help="For the bag DP's tables, as in 4GB; by default half the memory.",
    ),
)

today_options = bundle(
    "today",
    Today.checked,
    click.option(
        "--current", metavar="COLUMN", help="The products' column that marks those on sale today."
    ),
    click.option(
        "--max-changes", type=int, metavar="N", help="Add and drop at most N products in all."
    ),
    click.option(
        "--customers", type=Count(), metavar="N", help="Show money for so many, as for a season."
    ),
)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


class RangeFlags(NamedTuple):
    """The flags of `solve` that ask for a few ranges for many stores."""

    ranges: int | None
    nested: bool
    capacity: str | None
    usage: str | None


def _range_flags(
    ranges: int | None, nested: bool, capacity: str | None, usage: str | None
) -> RangeFlags:
    flags = {"--nested": nested or None, "--capacity": capacity, "--usage": usage}
    for flag, given in flags.items():
        if given is not None and ranges is None:
            raise InputError(f"{flag} needs --ranges")
    if usage is not None and capacity is None:
        raise InputError("--usage says what counts towards --capacity, so it needs that")
    count = None if ranges is None else whole(ranges, "--ranges", 1)
    return RangeFlags(count, nested, capacity, usage)


range_options = bundle(
    "range_flags",
    _range_flags,
    click.option(
        "--ranges", type=int, metavar="K", help="Choose K ranges, and one for each store."
    ),
    click.option("--nested", is_flag=True, help="Each range contains the one before."),
    click.option(
        "--capacity", metavar="COLUMN", help="The most products that each store can take."
    ),
    click.option(
        "--usage", metavar="COLUMN", help="Count this, such as space, against --capacity."
    ),
)
