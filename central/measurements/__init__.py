"""One file an observable: its predicted value and partials."""
