"""Run the command line as ``python -m pvdecomp``."""

from pvdecomp.cli import main

if __name__ == "__main__":
    main()
