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

    # On Windows, Click would expand *, ?, $ and % in every argument, even in a quoted product's id.
    cli.main(prog_name="synmnl", windows_expand_args=False)


if __name__ == "__main__":
    main()
