"""The centre of one burst, by each kind of modulation. `table.py` lists the meters."""
