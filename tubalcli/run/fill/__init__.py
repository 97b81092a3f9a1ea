"""`tubal fill`: one run in a scratch folder, of which only the filled file is kept."""
