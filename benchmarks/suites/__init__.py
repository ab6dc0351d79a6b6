"""One module a suite. Each lists its `PARTS`: functions that return a `Report`."""
