"""``python -m transit_od`` is the ``transit-od`` command."""

from transit_od.cli import main

if __name__ == "__main__":
    main()
