"""What every layer needs: argument checks, compilation, threads, safe writing. Private."""
