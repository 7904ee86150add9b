"""Plans a GNSS constellation's inter-satellite links."""
