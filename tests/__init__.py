import os

# Before numpy loads. The tests already run side by side, and the last digits depend on the threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
