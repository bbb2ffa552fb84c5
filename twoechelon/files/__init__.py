"""Users' files: each table in through one reader, and records and policies out."""
