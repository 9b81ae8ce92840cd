"""The flags that commands share, and what is made of them."""

from synmnl_retail.cli.options.files import INPUT_FILE, OUTPUT_FILE, OUTPUT_TABLE, OutputFolder
from synmnl_retail.cli.options.help import Sectioned
from synmnl_retail.cli.options.layout import LayoutFlags, layout_options
from synmnl_retail.cli.options.logs import (
    ChainFlags,
    Log,
    chain_options,
    fitting_options,
    log_options,
)
from synmnl_retail.cli.options.names import Names
from synmnl_retail.cli.options.planograms import Planograms, planogram_options
from synmnl_retail.cli.options.shared import (
    Catalogue,
    Decorator,
    Share,
    bundle,
    catalogue_options,
    json_option,
    reading_options,
    repeatable,
    rule_options,
    solver_options,
    today_options,
)
from synmnl_retail.cli.options.task import Task
from synmnl_retail.cli.options.today import Today

__all__ = [
    "INPUT_FILE", "OUTPUT_FILE", "OUTPUT_TABLE", "Catalogue", "ChainFlags", "Decorator",
    "LayoutFlags", "Log", "Names", "OutputFolder", "Planograms", "Sectioned", "Share", "Task",
    "Today", "bundle", "catalogue_options", "chain_options", "fitting_options", "json_option",
    "layout_options", "log_options", "planogram_options", "reading_options", "repeatable",
    "rule_options", "solver_options", "today_options",
]  # fmt: skip
