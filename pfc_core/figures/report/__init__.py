"""One self-contained page that shows every study."""
