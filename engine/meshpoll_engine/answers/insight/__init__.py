"""What a study's results show, for its reports. Nothing here bears on the search."""
