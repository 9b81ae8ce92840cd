"""Models to and from their two files."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from synmnl import InputError, Model
from synmnl._internal import atomic_path, compiled
from synmnl_retail.common import FilePath
from synmnl_retail.io.catalogue import (
    PRODUCT_COLUMNS,
    ROLES,
    SYNERGY_COLUMNS,
    assemble,
    choose_sources,
)
from synmnl_retail.io.formats import TableFile, write_to
from synmnl_retail.io.models.synergies import matrix_in, sheet_beside
from synmnl_retail.io.table import Table, names_for, require_polars


def read(
    products_file: FilePath,
    synergies_file: FilePath | None = None,
    *,
    no_purchase: float | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
    market_share: float | None = None,
) -> Model:
    """Read a model from CSV, TSV (either also gzipped), Parquet, xlsx or ods files.

    Parameters
    ----------
    products_file
        Has the columns ``product``, ``profit`` (or ``price`` and ``cost``) and ``weight`` (or
        ``utility``, its logarithm, or ``units`` sold with `market_share`). The usual headings of
        shop exports are recognised, with a warning that says so. Ids are text. Other columns
        become ``model.attributes``.
        If a utility is over 200, all weights, boosts and ``no_purchase`` are divided by one
        factor so that nothing overflows, which changes no probability.
    synergies_file
        Has the columns ``source``, ``target`` and ``boost``, or is a matrix with a row a source
        and a column a target. By default, a workbook's own sheet of synergies.
    no_purchase
        The weight of buying nothing. By default the ``no_purchase`` column's value, or else 1.
    columns
        Your heading for any of those columns, as in ``{"product": "SKU"}``.
    decimal
        The decimal mark, ``"."`` or ``","``. Needed only if the numbers do not show it.
    encoding
        The encoding of a text file that has no byte-order mark. By default UTF-8, or else a
        Windows code page, guessed with a warning.
    sheet
        The sheet, or sheets, of a workbook to look in. Needed only if several have the columns.
    market_share
        The share of customers who buy when all the products are offered. The weights are then
        derived from the units sold.

    Raises
    ------
    InputError
        Naming the file, the row and the column at fault.
    """
    options = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
    products, synergies = read_both(products_file, synergies_file, columns=columns, **options)
    products, sources = choose_sources(products, synergies, market_share)
    return assemble(products, synergies, sources, no_purchase=no_purchase, build=Model)


def write(model: Model, products_file: FilePath, synergies_file: FilePath) -> None:
    """Write a model as the two tables from which `read` gives it back, every number exact.

    Parameters
    ----------
    model
        Its attributes become columns, and so does ``no_purchase`` unless it is 1.
    products_file, synergies_file
        Names that end in .csv, .tsv, .csv.gz, .tsv.gz, .parquet or .xlsx. Neither file is
        touched unless both tables can be written.
    """
    if Path(products_file).resolve() == Path(synergies_file).resolve():
        raise InputError(f"the two tables need two files, not {products_file} twice")
    compiled(model)  # refuses anything but a Model
    products, synergies = model.to_frames()
    with atomic_path(products_file) as first:
        write_to(first, products.to_dict(), os.fspath(products_file))
        with atomic_path(synergies_file) as second:
            write_to(second, synergies.to_dict(), os.fspath(synergies_file))


def read_both(
    products_file: FilePath,
    synergies_file: FilePath | None,
    *,
    columns: Mapping[str, str] | None = None,
    **options: Any,
) -> tuple[Table, Table | None]:
    """The two tables. The options are those of `TableFile`."""
    names = {role: names_for(columns, role, ROLES) for role in ROLES}

    def table(path: FilePath, role: str, expect: tuple[str, ...]) -> tuple[Table, TableFile]:
        file = TableFile(path, **options)
        return file.table(expect, names[role], usual=True), file

    if synergies_file is None:
        products, file = table(products_file, "products", PRODUCT_COLUMNS)
        return products, sheet_beside(products, file, names["synergies"])
    require_polars()
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(table, synergies_file, "synergies", SYNERGY_COLUMNS)
        products = table(products_file, "products", PRODUCT_COLUMNS)[0]
        synergies, file = reading.result()
    matrix = None if synergies.has("boost") else matrix_in(file, synergies, products)
    return products, synergies if matrix is None else matrix
