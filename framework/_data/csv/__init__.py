"""The guessing in delimited text: its delimiter, its header, and where its rows begin and end."""
