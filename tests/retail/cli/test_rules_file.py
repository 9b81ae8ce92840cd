"""The TOML file of rules."""

from pathlib import Path

import pytest

V = "version = 1\n"
LIMIT = V + "[[limit]]\nusage = 'space'\n"


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("include = ['moka-pot']", "--include moka-pot"),
        ("exclude = ['milk-frother']", "--exclude milk-frother"),
        ("min_products = 10", "--min-products 10"),
        ("max_products = 3", "--max-products 3"),
        ("[[limit]]\nusage = 'space'\nat_most = 7.5", "--max-total space=7.5"),
        ("[[group_limit]]\ngroups = 'category'\nat_least = 2", "--min-per category=2"),
        (
            "[[group_limit]]\ngroups = 'category'\nat_most = { grinders = 0 }",
            "--exclude burr-grinder --exclude hand-grinder --exclude blade-grinder",
        ),
        (
            "[[requires]]\nproduct = 'burr-grinder'\nother = 'moka-pot'",
            "--requires burr-grinder moka-pot",
        ),
        (
            "[[conflicts]]\nproduct = 'burr-grinder'\nother = 'hand-grinder'",
            "--conflicts burr-grinder hand-grinder",
        ),
    ],
)
def test_each_rule_means_what_its_flag_does(cli, shop, text, flags):
    Path("rules.toml").write_text(V + text)
    products = cli.json(*shop, "--rules", "rules.toml")["products"]
    assert products == cli.json(*shop, *flags.split())["products"] != cli.json(*shop)["products"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_flags_add_to_lists_and_replace_counts(cli, shop, encoding):
    Path("rules.toml").write_text(V + "include = ['moka-pot']\nmax_products = 1", encoding)
    result = cli.json(*shop, "--rules", "rules.toml", "--include", "cafetiere", "--max-products", 2)
    assert result["products"] == ["moka-pot", "cafetiere"]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("max_products = 3", "version = 2"),
        ("version = 3\nnew_kind = 1", "later release"),
        ("version = true", "version must be a whole number"),
        (V + "max_product = 3", "unknown key 'max_product'"),
        (V + "max_products = 2.5", "max_products must be a whole number"),
        (V + "include = 'moka-pot'", "must be a list"),
        (V + "include = [7]", "text in quotes"),
        (V + "[limit]\nusage = 'space'", "[[limit]]"),
        (V + "[[requires]]\nproduct = 'a'", "other is missing"),
        (LIMIT, "[[limit]] number 1: Limit needs at_most"),
        (LIMIT + "atmost = 3", "unknown key 'atmost'"),
        (LIMIT + "at_most = '3'", "at_most must be a number"),
        (LIMIT + "at_most = 3\nmax_products = 2", "move it above"),
        (V + "include = [", "not valid TOML"),
        (V + "include = ['é']", "UTF-8"),
    ],
)
def test_a_bad_file_is_refused_by_name(cli, shop, text, problem):
    Path("rules.toml").write_text(text, "cp1252")
    message = cli.refusal(*shop, "--rules", "rules.toml")
    assert message.startswith("Error: rules.toml: ")
    assert problem in message
