"""What a point on a wall can see: burning vegetation, and other buildings."""
