"""The wire contracts, from which schemas/ is generated."""
