"""Synergies that are not a list in a file of their own: a matrix, or a second sheet."""

from contextlib import suppress

from synmnl import InputError
from synmnl._internal import warn
from synmnl_retail.io.catalogue import SYNERGY_COLUMNS, from_matrix, ids_in, matrix_headings
from synmnl_retail.io.formats import NEEDED_COLUMNS, TableFile, Wanted, Workbook, wanted_headings
from synmnl_retail.io.table import Table


def matrix_in(file: TableFile, synergies: Table, products: Table) -> Table | None:
    ids = matrix_headings(synergies, products)
    if (book := file.book) is not None:
        # Where the ids are numbers, a row of the products' own sheet may pass for a header.
        titles = [title for title in book.chosen(file.sheet) if book.place(title) != products.name]
        file.sheet = titles or file.sheet
    return from_matrix(file.table(ids, {}, tidy=False), ids) if ids else None


def sheet_beside(products: Table, file: TableFile, names: dict[str, str]) -> Table | None:
    """The synergies on another sheet of a workbook that was given alone."""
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
    """The sheets that have two of the three columns, or a row of several ids."""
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
    """A broken sheet is no error here, as `sheet` may have been given to avoid it."""
    with suppress(InputError):
        book.header(title, wanted)
        return True
    return False
