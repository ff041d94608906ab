"""What operators say, and the advice that it comes to for each entity."""
