"""Run folders: writing them, reading them back and checking them."""
