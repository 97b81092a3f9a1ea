"""`auto` on a table: each column gets the blend of models that predicts its own held-out gaps best."""
