"""OrderSearch's score of counts, and the stages in which it runs the search."""
