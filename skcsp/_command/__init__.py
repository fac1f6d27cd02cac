"""The ``skcsp`` command."""
