"""Finding the strike that gives a wanted default probability."""
