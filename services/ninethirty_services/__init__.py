"""Everything that touches the world: the services and the command line."""
