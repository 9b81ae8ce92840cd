"""Models to and from their two files."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from synmnl._atomic import atomic_path
from synmnl._errors import InputError
from synmnl._frames import Table, assemble
from synmnl._frames.catalogue import PRODUCT_COLUMNS, SYNERGY_COLUMNS
from synmnl._model import Model, checked_model
from synmnl._tables.reading import read_table
from synmnl._tables.writing import write_to
from synmnl._types import FilePath


def read(
    products_file: FilePath,
    synergies_file: FilePath | None = None,
    *,
    no_purchase: float | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> Model:
    """Read a model from CSV, TSV (either also gzipped), Parquet or xlsx files.

    Parameters
    ----------
    products_file
        Has the columns ``product``, ``profit`` (or ``price`` and ``cost``) and ``weight`` (or
        ``utility``, its logarithm). Ids are text. Other columns become ``model.attributes``.
        If a utility is over 200, all weights, boosts and ``no_purchase`` are divided by one
        factor so that nothing overflows, which changes no probability.
    synergies_file
        Has the columns ``source``, ``target`` and ``boost``.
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

    Raises
    ------
    InputError
        Naming the file, the row and the column at fault.
    """
    products, synergies = read_both(
        products_file,
        synergies_file,
        columns=columns,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    return assemble(products, synergies, no_purchase=no_purchase, build=Model)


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
    products, synergies = checked_model(model).to_frames()
    with atomic_path(products_file) as first:
        write_to(first, products.to_dict(), os.fspath(products_file))
        with atomic_path(synergies_file) as second:
            write_to(second, synergies.to_dict(), os.fspath(synergies_file))


def read_both(
    products_file: FilePath, synergies_file: FilePath | None, **options: Any
) -> tuple[Table, Table | None]:
    if synergies_file is None:
        return read_table(products_file, PRODUCT_COLUMNS, **options), None
    with ThreadPoolExecutor(1) as pool:
        synergies = pool.submit(read_table, synergies_file, SYNERGY_COLUMNS, **options)
        return read_table(products_file, PRODUCT_COLUMNS, **options), synergies.result()
