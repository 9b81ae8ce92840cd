"""The class of the commands, whose `--help` lists the flags in titled groups."""

from collections import Counter

import click

from synmnl._internal import warn

# The flags under each title, in order. Flags not listed here come first, under "Options".
_SECTIONS = {
    "Today's range": "current max-changes customers proposal",
    "The log": "products price feature period shelf",
    "Prices": "max-price-change ending price-step keep-price keep-range zones",
    "Rules on prices": "same-price price-ratio price-ratios price-index max-repriced min-revenue "
    "min-units",
    "Results": "output report json",
    "Rules": "include exclude min-products max-products min-total max-total min-per max-per "
    "requires conflicts rules",
    "Customers who buy nothing": "market-share no-purchase",
    "The fit": "no-synergy cannibalisation candidates max-partners sensitivity penalty folds "
    "starts resamples seed",
    "Many stores": "by ranges nested capacity usage scheduler",
    "The search": "time-limit gap progress method decomposition threads memory-limit verify",
    "Reading files": "column decimal encoding sheet",
}


class Sectioned(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse as click does, but warn if a repeated flag loses a value."""
        for each, count in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            if count > 1 and isinstance(each, click.Option) and not (each.multiple or each.is_flag):
                warn(f"{max(each.opts, key=len)} takes one value, so only the last one counts")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        left = {
            max(each.opts, key=len).lstrip("-"): text
            for each in self.get_params(ctx)
            if isinstance(each, click.Option) and (text := each.get_help_record(ctx))
        }
        sections = {
            title: [left.pop(flag) for flag in flags.split() if flag in left]
            for title, flags in _SECTIONS.items()
        }
        last = [left.pop("help")] if "help" in left else []
        for title, texts in {"Options": [*left.values()], **sections, "Help": last}.items():
            if texts:
                with formatter.section(title):
                    formatter.write_dl(texts)
