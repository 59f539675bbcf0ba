"""The JSON API. Its description is generated from the routes that serve it."""
