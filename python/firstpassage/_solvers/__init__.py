"""Linear algebra on one chain. Only this package picks a route and calls the engine for it."""
