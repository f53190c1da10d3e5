"""Looking for the simplest model that passes the verdict."""
