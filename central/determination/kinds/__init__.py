"""How each kind of observation enters a numerical fit. `table.py` lists them."""
