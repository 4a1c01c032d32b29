"""Pages of tables and pictures."""
