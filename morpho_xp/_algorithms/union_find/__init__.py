"""Union find."""
