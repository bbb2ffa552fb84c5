"""The verbs that work on a catalogue, and how their tasks are run and saved."""
