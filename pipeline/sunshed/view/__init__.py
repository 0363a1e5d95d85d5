"""`sunshed view`: a map of a finished run in the browser. Private: the command and its addresses are the interface."""
