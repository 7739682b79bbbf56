"""The only code that can turn RF on, and all that turns it off again."""
