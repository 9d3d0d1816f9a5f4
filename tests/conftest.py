import signal

# A shell ignores Ctrl-C for a job in the background, and Python inherits that. Some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)
