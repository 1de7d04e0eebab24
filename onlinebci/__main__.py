"""`python -m onlinebci`, the same as the `onlinebci` command."""

from onlinebci.cli.main import main

if __name__ == "__main__":
    main()
