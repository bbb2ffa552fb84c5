"""The one stage between reading and fitting: the rules that turn an export's rows into demand.

Each rule is a function of the rows. What is certain it does with a note, what is likely it does
with a warning that says how to overrule it, and what is ambiguous it refuses. No rule removes a
row: it gives it a reason for being left out, so that the account adds up. `stage` runs them.
"""
