"""Forward models: from the scores of many trial grounds to the field that each gives at the readings."""
