"""The public interface is pinned and documented. A released entry is never changed or removed."""

import dataclasses
import inspect
import json
import pkgutil
import re
from pathlib import Path

import click
import pytest

import synmnl
from running import runner
from synmnl_retail.cli import main

DOCS = Path(__file__).parents[1] / "docs"
PINNED = (Path(__file__).parent / "public.txt").read_text(encoding="utf-8").splitlines()
SUBMODULES = [synmnl.datasets, synmnl.lp, synmnl.plot, synmnl.reference]
# Only the library makes these, so their constructors are not public.
RESULTS = {"BatchSolution", "Explanation", "Fit", "LinearProgram", "Solution", "StockPlan"}
RESULTS |= {"PricedSolution", "PriceReview", "RangePlan", "Review"}

SOLVED = "expected_profit upper_bound status method verified products gap iterations statistics"
CHANGED = "added dropped current_profit changes"
CHANGE = "product change worth swap reason"
EXPLAINED = "status expected_profit upper_bound ignoring_synergy gain"
ROW = (
    "product offered for_lift profit probability profit_share own_weight boost_received "
    "main_partner main_partner_boost boost_lent lent_profit change change_allowed baseline_offered "
    "store stock"
)
# The fields of each run's object, and of those at a path within it. Store and stock are the file's.
FIELDS = {
    "demo": {"": f"{SOLVED} ignoring_synergy"},
    "solve p.csv s.csv": {
        "": f"{SOLVED} ignoring_synergy",
        "statistics": "seconds stages nodes width trace",
    },
    "solve q.csv s.csv --current listed --customers 9": {
        "": f"{SOLVED} ignoring_synergy {CHANGED} total_profit",
        "changes 0": CHANGE,
    },
    "price q.csv s.csv": {
        "": f"{SOLVED} ignoring_synergy prices revenue units range_gain price_gain",
        "prices 0": "product old_price price price_bound",
    },
    "review log.csv --products q.csv --customers 9": {
        "": f"expected_profit upper_bound status method products {CHANGED} "
        "gain gain_interval caution cautions measure total_gain verdict period_customers "
        "fastest_sellers_gain backtest ranges",
        "changes 0": f"{CHANGE} survives stores_gaining stores_losing units transfer stage",
    },
    "reprice priced.csv --products q.csv": {
        "": "verdict current_profit gain gain_interval period_customers caution cautions "
        "price_transfer price_transfer_interval backtest prices",
        "prices 0": "zone product old_price price cost elasticity old_units units old_revenue "
        "revenue old_profit profit chance reason",
    },
    "check log.csv": {
        "": "file kind layout roles unused rows rows_left_out left_out flags products stores "
        "periods first_period last_period units revenue visitors",
    },
    "solve p.csv s.csv --by store": {"": "stores errors unfinished", "stores York": SOLVED},
    "solve p.csv s.csv --by store --ranges 1 --customers 9": {
        "": "expected_profit upper_bound status ranges total_profit",
        "ranges 0": "stores products share expected_profit",
    },
    "explain p.csv s.csv": {"": f"{EXPLAINED} products", "products 0": ROW},
    "explain p.csv s.csv --product mug": {
        "": f"{EXPLAINED} product partners forced",
        "product": ROW,
        "partners 0": "source target boost active expected_profit",
        "forced": "offered status expected_profit upper_bound change added dropped",
    },
    "explain p.csv s.csv --product mug --min-products 2": {"forced": "offered status reason"},
    "plan p.csv s.csv --customers 100": {
        "": "expected_profit total_profit upper_bound status assortments bid_prices",
        "assortments 0": "share products",
    },
}


def public(names):
    return sorted(name for name in names if not name.startswith("_"))


def signature(function):
    """Names, kinds and defaults."""
    whole = inspect.signature(function)
    bare = [
        each.replace(annotation=each.empty)
        for each in whole.parameters.values()
        if each.name != "self"
    ]
    return str(whole.replace(parameters=bare, return_annotation=whole.empty))


def members(cls):
    names = set(dir(cls)) - set(dir(Exception))
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    if cls is synmnl.lp.SalesPoint:
        names |= set(vars(cls.from_assortment(synmnl.Model([1], [1]), [True])))
    return public(names)


def python_entries(module=synmnl, prefix=""):
    for name in sorted(module.__all__):
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from python_entries(thing, f"{name}.")
            continue
        if inspect.isclass(thing) and issubclass(thing, Exception):
            yield f"{name} < {', '.join(base.__name__ for base in thing.__bases__)}"
        else:
            yield prefix + name + ("" if name in RESULTS else signature(thing))
        for member in members(thing) if inspect.isclass(thing) else ():
            value = getattr(thing, member, None)
            yield f"{prefix}{name}.{member}{signature(value) if callable(value) else ''}"


def commands():
    context = click.Context(main)
    return [main, *(main.get_command(context, name) for name in main.list_commands(context))]


def command_entries():
    for command in commands():
        title = "$ synmnl" if command is main else f"$ synmnl {command.name}"
        for each in command.params:
            if isinstance(each, click.Argument):
                words = [each.name.upper()]
            else:
                words = sorted(each.opts + each.secondary_opts)
                words += ["VALUE"] * (0 if each.is_flag else each.nargs) + ["..."] * each.multiple
            yield " ".join([title, *words, *["(required)"] * each.required])


def code_in(pages):
    """What the pages set in backticks, outside blocks."""
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    return re.findall("`([^`]+)`", re.sub("```.*?```", "", text, flags=re.DOTALL))


def test_names_signatures_and_flags_are_those_of_public_txt():
    assert sorted([*python_entries(), *command_entries()]) == sorted(PINNED)


def test_nothing_else_looks_public():
    for module in synmnl, *SUBMODULES:
        assert public(dir(module)) == sorted(module.__all__)
        inside = public(each.name for each in pkgutil.iter_modules(module.__path__))
        assert set(inside) <= set(module.__all__)


@pytest.mark.parametrize("command", FIELDS)
def test_json_has_the_pinned_fields(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.csv").write_text("store,product,profit,weight,stock\nYork,tea,9,1,20\nYork,mug,-1,0,\n")
    Path("q.csv").write_text(
        "product,profit,weight,listed,price,sensitivity\ntea,9,1,1,12,0.2\nmug,-1,0,0,3,1\n"
    )
    Path("log.csv").write_text("week,product,units,visitors\n1,tea,40,100\n1,mug,30,100\n")
    Path("priced.csv").write_text("week,product,units,price\n1,tea,40,12\n1,mug,30,3\n")
    Path("s.csv").write_text("source,target,boost\nmug,tea,1\n")
    result = runner().invoke(main, [*command.split(), "--json"], catch_exceptions=False)
    for path, fields in FIELDS[command].items():
        value = json.loads(result.stdout)
        for key in path.split():
            value = value[int(key) if key.isdigit() else key]
        assert set(value) == set(fields.split())


def test_the_api_page_has_every_name_member_and_argument():
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    shared = set(re.findall(r"`(\w+)=`", page[: page.index("\n## ")]))
    missing = []
    for entry in python_entries():
        path, _, arguments = entry.partition(" <")[0].partition("(")
        owner, _, name = path.rpartition(".")
        if owner == "PricedSolution" and name in members(synmnl.Solution):
            continue
        text, pattern = page, f"`{re.escape(path)}"
        if owner.rpartition(".")[2][:1].isupper():  # a member is listed under its class
            text = page[re.search(rf"\n\| `{owner}[(`]", page).start() :].split("\n## ")[0]
            pattern = rf"`(?:{owner})?\.{name}"
        wanted = {each.partition("=")[0].strip(" *)") for each in arguments.split(",")} - {""}
        if path in ("Model.path", "Model.tree"):  # "with the same options"
            wanted -= set(inspect.signature(synmnl.Model).parameters)
        mentions = re.findall(rf"{pattern}(\(.*?\))?`", text)
        if not any(wanted <= {*shared, *re.findall(r"\w+", each)} for each in mentions):
            missing.append(entry)
    assert missing == []


def test_the_manual_has_every_flag_and_field():
    words = set(re.findall(r"[\w-]+", " ".join(code_in(DOCS.glob("*.md")))))
    flags = set(re.findall(r" (-[\w-]+)", "\n".join(command_entries())))
    fields = {each for run in FIELDS.values() for names in run.values() for each in names.split()}
    assert (flags | fields) - words == set()
