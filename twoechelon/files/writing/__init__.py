"""Records, policies and journals, written so that no file is left half done."""
