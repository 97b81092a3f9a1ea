"""A sweep's tables, figures and page, made from its run folders."""
