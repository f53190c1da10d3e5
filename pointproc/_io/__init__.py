"""All that touches a file or a service."""
