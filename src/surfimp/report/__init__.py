"""Tables, figures, map files and the page. It fits nothing."""
