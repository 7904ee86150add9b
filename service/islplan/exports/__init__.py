"""Final plans in other systems' formats."""
