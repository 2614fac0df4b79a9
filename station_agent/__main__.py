"""`python -m station_agent` is the `orbeacon-station` command."""

from station_agent.cli import main

if __name__ == "__main__":
    main()
