"""The kinds of campaign: which steps each has, what it measures next, and how it is judged."""
