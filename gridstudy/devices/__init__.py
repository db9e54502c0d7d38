"""Weather, and what homes run on it: solar, heat pumps and batteries. Also their base load."""
