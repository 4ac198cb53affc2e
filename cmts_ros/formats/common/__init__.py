"""What the formats share: framing, checksums, compression, lines of text, limits and safe output."""
