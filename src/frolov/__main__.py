"""`python -m frolov` is the command `frolov`."""

from frolov.cli.app import main

if __name__ == "__main__":
    main()
