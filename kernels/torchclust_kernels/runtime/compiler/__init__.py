"""The only code that imports Numba. It runs in a process of its own, for the processor in NUMBA_CPU_NAME."""
