"""How the inner loops are compiled and cached. Start at `decorators`, and read `lanes` before any loop."""
