"""A demonstration on a made-up life insurer."""
