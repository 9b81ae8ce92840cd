"""Reading a model from its files of products and synergies, and writing it to them."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from synmnl import InputError, Model
from synmnl._internal import atomic_path, compiled, warn
from synmnl_retail.common import FilePath
from synmnl_retail.io.catalogue import (
    PRODUCT_COLUMNS,
    ROLES,
    SYNERGY_COLUMNS,
    assemble,
    choose_sources,
    from_matrix,
    ids_in,
    matrix_headings,
)
from synmnl_retail.io.formats import (
    NEEDED_COLUMNS,
    TableFile,
    Wanted,
    Workbook,
    wanted_headings,
    write_to,
)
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
    """Read the products table and the synergies table, if any, with the options of `TableFile`."""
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


def matrix_in(file: TableFile, synergies: Table, products: Table) -> Table | None:
    ids = matrix_headings(synergies, products)
    if (book := file.book) is not None:
        # Where the ids are numbers, a row of the products' own sheet may pass for a header.
        titles = [title for title in book.chosen(file.sheet) if book.place(title) != products.name]
        file.sheet = titles or file.sheet
    return from_matrix(file.table(ids, {}, tidy=False), ids) if ids else None


def sheet_beside(products: Table, file: TableFile, names: dict[str, str]) -> Table | None:
    """Return the synergies from another sheet of the products' workbook, or None."""
    if (book := file.book) is None:
        return None
    wanted = wanted_headings(SYNERGY_COLUMNS, names, usual=True)
    others = [t for t in book.titles if book.place(t) != products.name and _opens(book, t, wanted)]
    titles = [title for title in others if book.header(title, wanted).matches >= NEEDED_COLUMNS]
    titles = titles or [title for title in others if "synerg" in title.casefold()]
    named = book.chosen(file.sheet)
    chosen = [t for t in titles if t in named and (file.sheet is not None or not book.is_hidden(t))]
    if not chosen:
        for title in titles[:1] or _like_synergies(book, others, wanted, products):
            warn(
                f"{book.place(title)} is not read. If it holds the synergies, give the workbook as "
                "both files, and name the two sheets in sheet= (command line: --sheet)"
            )
        return None
    if not any(book.header(title, wanted).filled for title in chosen):
        return None
    file.sheet = chosen
    table = file.table(SYNERGY_COLUMNS, names, usual=True)
    if all(map(table.has, SYNERGY_COLUMNS)):
        table.note("took it for the synergies")
        return table
    if (matrix := matrix_in(file, table, products)) is None:
        warn(f"{table.name} is not read, as it lacks the columns {', '.join(SYNERGY_COLUMNS)}")
    return matrix


def _like_synergies(
    book: Workbook, titles: list[str], wanted: Wanted, products: Table
) -> list[str]:
    """Return the sheets that have two of the three synergy columns, or a row of product ids."""
    if not (titles and products.has("product")):
        return []
    ids = Wanted(ids_in(products))
    return [
        title
        for title in titles
        if book.header(title, wanted).matches == 2
        or (header := book.header(title, ids)).matches >= max(header.filled - 1, 3)
    ]


def _opens(book: "Workbook", title: str, wanted: Wanted) -> bool:
    """Return whether a sheet can be read. A broken sheet that is not needed is no error."""
    with suppress(InputError):
        book.header(title, wanted)
        return True
    return False
