"""What an option means, for maps and studies alike: a path goes in, arrays come out."""
