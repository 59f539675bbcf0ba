"""A centre's own files: site.toml and wording.toml."""
