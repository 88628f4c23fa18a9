"""The examinations that a graph is put through. They fill in the classes of `figures`."""
