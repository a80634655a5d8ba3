"""From bands to transmissions."""
