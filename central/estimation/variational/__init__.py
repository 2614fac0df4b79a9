"""Maximum likelihood as a boundary-value problem (Mironov, Mironov and Khegay, 2019)."""
