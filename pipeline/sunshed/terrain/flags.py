"""The bits of the `quality` layer."""

VOID_FILLED = 1
SEARCH_CUT_SHORT = 2
WATER = 4
