"""The `sunshed` command. Private: the flags are the interface."""
