"""The search for lies about types of any kind. Each compares types with a menu of outcomes."""
