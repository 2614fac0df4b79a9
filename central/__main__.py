"""`python -m central` is the `orbeacon` command."""

from central.cli.main import main

if __name__ == "__main__":
    main()
