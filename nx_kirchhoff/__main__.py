"""``python -m nx_kirchhoff``."""

from ._cli.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
