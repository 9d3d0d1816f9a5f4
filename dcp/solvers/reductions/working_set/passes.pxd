# The functions of passes.py are called only from Python.
