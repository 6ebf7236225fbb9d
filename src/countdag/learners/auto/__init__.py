"""The fits that AutoSearch makes under a design, and how it compares them."""
