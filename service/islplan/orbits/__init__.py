"""Time scales, frames, ephemeris readers: where an object is at given times."""
