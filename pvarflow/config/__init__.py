"""pvarflow.toml, validated."""
