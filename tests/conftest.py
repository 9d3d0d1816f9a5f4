import os
import signal

# A shell ignores Ctrl-C for a job in the background, and Python inherits that. Some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# A new process imports the dcp that is installed, and not the source in the folder where the tests started.
os.environ["PYTHONSAFEPATH"] = "1"
