"""Files in and out. A reader returns the values, and a way to write them back in the same form."""
