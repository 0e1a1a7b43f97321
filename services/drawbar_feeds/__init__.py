"""Other people's feeds and timetables, and the drafting of a region from them."""
