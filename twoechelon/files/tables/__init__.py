"""Any table: its encoding, format, header and numbers."""
