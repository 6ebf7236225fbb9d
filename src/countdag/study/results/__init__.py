"""From stored fits to scores and summaries."""
