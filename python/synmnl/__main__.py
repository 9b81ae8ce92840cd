"""`python -m synmnl`."""

from synmnl._cli import main

if __name__ == "__main__":
    main(prog_name="synmnl")
