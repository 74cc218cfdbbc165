"""Results as pages, tables, figures and terminal output. Nothing here runs an auction."""
