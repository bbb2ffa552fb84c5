"""Correcting the goals by what the same policies would have given in the year before.

`replaying` tries a few corrections on a sample of items, `rule` chooses from what they gave, and
`catalogue` joins the two. Every figure behind a correction is from before the day that it is for.
"""
