import os

# The matrices of the tests are small, and threads only slow them. NumPy reads this on import.
os.environ.setdefault("OMP_NUM_THREADS", "1")
