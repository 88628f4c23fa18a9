"""What is shown of some `Results`: the verdict, notes, tables and figures, and the page that holds them."""
