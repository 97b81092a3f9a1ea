"""Everything that is drawn or tabulated, for one run or for a sweep."""
