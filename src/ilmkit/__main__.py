"""`python -m ilmkit`."""

from ilmkit.cli import main

if __name__ == "__main__":
    main()
