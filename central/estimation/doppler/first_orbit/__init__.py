"""An orbit from Doppler curves alone, with no elements to start from."""
