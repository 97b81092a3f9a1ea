"""What every other package uses: errors, typed settings, threads, limits, and facts about arrays."""
