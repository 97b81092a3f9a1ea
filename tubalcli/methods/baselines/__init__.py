"""The methods that the four papers compare against."""
