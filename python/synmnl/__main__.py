"""The `synmnl` command, also as `python -m synmnl`."""

import sys

from synmnl._common import SynmnlError, import_extra


def main() -> None:
    """Run the toolkit's command line, or say what to install for it."""
    try:
        import_extra("click")
    except SynmnlError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    from synmnl_retail import cli

    cli.main(prog_name="synmnl")


if __name__ == "__main__":
    main()
