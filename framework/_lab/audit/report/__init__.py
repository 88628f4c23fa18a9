"""An audit's figures as words, tables and plots, and the page that holds them."""
