"""Ways to measure the centre of a burst, one file each. `table.py` lists them."""
