"""What an image is made of: its values, its domain and the kind of its array. Nothing here runs a kernel."""
