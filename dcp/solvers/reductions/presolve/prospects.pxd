# This file only marks the module for compilation. Its functions are called from Python.
