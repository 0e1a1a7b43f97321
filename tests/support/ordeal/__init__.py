"""The failure test: a whole installation on real servers, fed without pause while one thing after another breaks."""
