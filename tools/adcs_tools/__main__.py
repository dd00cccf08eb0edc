"""`python -m adcs_tools` is the `adcs` command."""

from adcs_tools.cli import main

if __name__ == "__main__":
    main()
