"""Linear programs: how they are written, solved by HiGHS or CBC, and checked. It knows nothing of markets."""
