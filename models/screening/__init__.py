"""Every pair of a wide file's columns, and the few columns worth a table."""
