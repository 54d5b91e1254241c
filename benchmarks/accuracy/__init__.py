"""The headline accuracy tables. Nothing in this package imports the product: it only runs its command."""
