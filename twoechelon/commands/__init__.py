"""A module for each command. Its function lists the steps, and the others here do them."""
