"""The reproducing kernel, exact worst-case errors and the error bound. Private."""
