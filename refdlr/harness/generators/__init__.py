"""Where input comes from: golden cases, types of structure, laws, and random draws."""
