"""One parser for each ephemeris format. `orbits.reader` chooses among them."""
