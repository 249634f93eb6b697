"""The library, the search and the editor in a browser: pages made here, with no script."""
