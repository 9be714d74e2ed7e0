"""Users, their profiles and events, and the segments that they belong to."""
