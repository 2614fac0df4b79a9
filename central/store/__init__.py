"""The only code that knows SQL. Open `central.store.store.Store`; it hands out `central.store.records`."""
