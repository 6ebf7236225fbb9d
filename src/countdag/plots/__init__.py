"""Pictures. Import the module you need: matplotlib takes a while to load."""
