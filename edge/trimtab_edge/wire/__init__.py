"""What core and edge say to each other."""
