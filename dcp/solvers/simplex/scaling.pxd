# Marks scaling.py for compilation. It exports nothing to other compiled modules.
