"""A module for each question, and in `steps` what they share."""
