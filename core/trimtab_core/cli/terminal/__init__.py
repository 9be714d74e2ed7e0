"""What the commands print, and the questions that they ask in a terminal."""
